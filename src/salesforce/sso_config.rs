//! A `SamlSsoConfig` file: what another org says of itself as a service provider.

use std::sync::Arc;

use super::project::MetadataFile;
use crate::finding::{Code, Error, Finding, Result};
use crate::input::{Source, limits};
use crate::saml::metadata::Metadata;
use crate::saml::{Binding, METADATA, PROTOCOL};
use crate::xml::{self, Element};

const TYPE: &str = "SamlSsoConfig";

/// What just-in-time provisioning needs, unless an Apex class does it.
pub const JIT_ATTRIBUTES: [&str; 4] =
    ["User.Username", "User.Email", "User.LastName", PROFILE_ATTRIBUTE];
pub const PROFILE_ATTRIBUTE: &str = "User.ProfileId";

#[derive(Debug, Clone)]
pub struct SsoConfig {
    pub file: Arc<MetadataFile>,
}

impl SsoConfig {
    /// There is none if the source is some other document.
    pub fn read(source: &Source) -> Result<Option<Self>> {
        let head = &source.text[..source.text.floor_char_boundary(4096)];
        if !head.contains(TYPE) || !xml::parse_source(source)?.root_element().has_tag_name(TYPE) {
            return Ok(None);
        }
        Ok(Some(Self { file: Arc::new(MetadataFile::read(source)?) }))
    }

    pub fn has_standard_jit(&self) -> bool {
        self.file.flag("userProvisioning") == Some(true)
            && self.file.text("samlJitHandlerId").is_none()
    }

    /// The attribute that holds the user's identity, unless the NameID does.
    pub fn identity_attribute(&self) -> Option<&str> {
        self.file
            .text("attributeName")
            .filter(|_| self.file.text("identityLocation") == Some("Attribute"))
    }

    /// The same as SAML metadata, so that all that takes an SP's metadata takes this too.
    pub fn to_metadata(&self) -> Result<Metadata> {
        let needed = |element: &str| {
            self.file.text(element).ok_or_else(|| {
                let help = "retrieve the file from the other org, which fills it in";
                let problem = format!("the {TYPE} has no {element}");
                Error::from(
                    Finding::error(Code::BadMetadata, problem).fix(help).at(&self.file.place),
                )
            })
        };
        let acs = Element::new("AssertionConsumerService")
            .attr("Binding", Binding::Post.urn())
            .attr("Location", needed("salesforceLoginUrl")?);
        let for_jit = JIT_ATTRIBUTES.into_iter().filter(|_| self.has_standard_jit());
        let requested = for_jit.chain(self.identity_attribute()).map(|name| {
            Element::new("RequestedAttribute").attr("Name", name).attr("isRequired", "true")
        });
        let descriptor = Element::new("SPSSODescriptor")
            .attr("protocolSupportEnumeration", PROTOCOL)
            .child(acs)
            .child(Element::new("AttributeConsumingService").children(requested));
        let entity = Element::new("EntityDescriptor")
            .xmlns("", METADATA)
            .attr("entityID", needed("samlEntityId")?);
        let xml = entity.child(descriptor).to_xml().into_bytes();
        Metadata::from_source(Source::decode(self.file.place.clone(), xml, limits::METADATA)?)
    }
}
