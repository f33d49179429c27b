//! Salesforce's endpoints, and the metadata that lists them.

use chrono::Months;

use super::{Idp, assumed};
use crate::finding::{Code, Finding, Input, Result};
use crate::input::base64;
use crate::salesforce::policy::{Field, endpoint};
use crate::salesforce::{Org, Policy};
use crate::saml::{self, Binding, METADATA, NameIdFormat, PROTOCOL};
use crate::text::quote;
use crate::time::{Time, instant};
use crate::xml::encrypt::key_info;
use crate::xml::{DECLARATION, DSIG, Element};

pub const IDP_LOGIN_PATH: &str = "/idp/login";
pub const REDIRECT_PATH: &str = "/idp/endpoint/HttpRedirect";
pub const POST_PATH: &str = "/idp/endpoint/HttpPost";
pub const LOGOUT_PATH: &str = "/services/auth/idp/saml2/logout";
/// Followed by `.xml` for the org's metadata, or by `/NAME.xml` for an app's.
pub const METADATA_PATH: &str = "/.well-known/samlidp";

pub fn login_path(binding: Binding) -> &'static str {
    match binding {
        Binding::Redirect => REDIRECT_PATH,
        Binding::Post => POST_PATH,
    }
}

/// Whether a path is one that takes SAML messages. An Experience Cloud site puts its own prefix
/// before it.
pub fn is_endpoint(path: &str) -> bool {
    [REDIRECT_PATH, POST_PATH, LOGOUT_PATH].iter().any(|endpoint| path.ends_with(endpoint))
}

/// Where the org's endpoints are.
pub fn base_url(policy: Option<&Policy>, org: &Org) -> String {
    known_base_url(policy, org).unwrap_or_else(|| assumed::MY_DOMAIN.to_owned())
}

/// The base URL that the policy or the org gives. There is none if only the made-up one is left.
pub fn known_base_url(policy: Option<&Policy>, org: &Org) -> Option<String> {
    let issuer = policy.and_then(|policy| policy.issuer.as_deref());
    issuer.and_then(site_in).or_else(|| org.my_domain.clone()).or_else(|| my_domain_in(issuer?))
}

/// An Experience Cloud site has the endpoints under its own host and path.
pub fn site_in(issuer: &str) -> Option<String> {
    let is_of_site = |host: &str| host.ends_with(".my.site.com");
    let url = saml::http_url(issuer).filter(|url| url.domain().is_some_and(is_of_site))?;
    Some(url.origin().ascii_serialization() + url.path().trim_end_matches('/'))
}

impl Idp {
    pub(crate) fn base_url(&self, policy: Option<&Policy>) -> String {
        base_url(policy, &self.org)
    }

    /// What to know of [`Idp::metadata`] for this policy, when it is given no `base_url`.
    pub fn metadata_warnings(&self, policy: Option<&Policy>) -> Vec<Finding> {
        let mut warnings = Vec::new();
        if policy.is_some() || self.org.my_domain.is_some() {
            let problem =
                "this is not the org's metadata: it has the certificate that samlsim signs with";
            let help = "only a test SP should trust it; the org's own is in Setup, under Identity Provider";
            warnings.push(Finding::warning(Code::TestKey, problem).fix(help));
        }
        // With no issuer at all, `warnings` has said that the My Domain is made up.
        if let Some(issuer) = policy.and_then(|policy| policy.issuer.as_deref())
            && known_base_url(policy, &self.org).is_none()
        {
            let problem = format!(
                "the issuer {} is no My Domain, so the endpoints are at {}",
                quote(issuer),
                assumed::MY_DOMAIN
            );
            let help = "give the URL of the org or of its site";
            warnings.push(
                Finding::warning(Code::StandInDomain, problem).fix(help).about(Input::BaseUrl),
            );
        }
        warnings
    }

    /// The metadata that a service provider needs to trust this org, with the policy's issuer if
    /// one is given. The endpoints are under `base_url`, or else under the My Domain.
    ///
    /// # Errors
    /// If `base_url` is not an HTTP or HTTPS URL.
    pub fn metadata(
        &self,
        policy: Option<&Policy>,
        base_url: Option<&str>,
        now: Time,
    ) -> Result<String> {
        let issuer = super::issuer(policy, &self.org);
        let base_url = base_url.map(|url| endpoint(url, "the base URL")).transpose()?;
        let base_url = base_url.unwrap_or_else(|| self.base_url(policy));
        let base_url = base_url.trim_end_matches('/');
        let service = |name, binding: Binding, path: &str| {
            Element::new(name)
                .attr("Binding", binding.urn())
                .attr("Location", [base_url, path].concat())
        };
        let bindings = [Binding::Post, Binding::Redirect];
        let logout =
            bindings.map(|binding| service("md:SingleLogoutService", binding, LOGOUT_PATH));
        let login = bindings.map(|it| service("md:SingleSignOnService", it, login_path(it)));
        let certificate = base64::encode(self.key.certificate().der());
        let key = Element::new("md:KeyDescriptor").attr("use", "signing");
        let descriptor = Element::new("md:IDPSSODescriptor")
            .attr("protocolSupportEnumeration", PROTOCOL)
            .child(key.child(key_info(&certificate)))
            .children(logout)
            .child(Element::new("md:NameIDFormat").text(NameIdFormat::Unspecified.urn()))
            .children(login);
        let entity = Element::new("md:EntityDescriptor")
            .xmlns("md", METADATA)
            .attr("entityID", issuer)
            .attr("validUntil", instant(now.checked_add_months(Months::new(120)).unwrap_or(now)))
            // Salesforce declares this prefix after the attributes.
            .attr("xmlns:ds", DSIG)
            .child(descriptor);
        Ok(format!("{DECLARATION}{}", entity.into_indented(3)))
    }
}

/// A warning if the policy's issuer is the My Domain of another org than this one.
pub fn other_org(policy: &Policy, org: &Org) -> Option<Finding> {
    let typed = my_domain_in(policy.issuer.as_deref()?)?;
    let own = my_domain_in(org.my_domain.as_deref()?).filter(|own| *own != typed)?;
    let problem = format!("the issuer is {}, but the org is {}", quote(&typed), quote(&own));
    let help =
        "it is sent as typed: change it here and at the SP, unless the SP is to keep the old value";
    Some(Finding::warning(Code::OtherOrg, problem).fix(help).at(policy.place(Field::Issuer)))
}

/// An issuer is most often the My Domain, typed out.
fn my_domain_in(issuer: &str) -> Option<String> {
    let url = saml::http_url(issuer)?;
    url.domain()?.ends_with(".my.salesforce.com").then(|| url.origin().ascii_serialization())
}
