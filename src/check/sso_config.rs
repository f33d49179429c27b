//! A policy against the `SamlSsoConfig` of the org that is its service provider.

use super::idp_metadata::OrgIdp;
use super::sp_metadata;
use crate::finding::{Code, Finding, Input};
use crate::formula::Global;
use crate::idp::{assumed, metadata};
use crate::keys::Certificate;
use crate::not_checked::NotChecked;
use crate::salesforce::policy::{Field, SubjectType};
use crate::salesforce::sso_config::{PROFILE_ATTRIBUTE, SsoConfig};
use crate::salesforce::{Org, Policy};
use crate::saml::Binding;
use crate::saml::metadata::Provider;
use crate::text::{near_miss, quote};
use crate::time::Time;

/// The file does not say what these are about.
const NOT_IN_FILE: [Code; 3] =
    [Code::CertificateMismatch, Code::RequestSigningMismatch, Code::LogoutUrlMismatch];

pub struct Comparison<'a> {
    pub policy: &'a Policy,
    pub config: &'a SsoConfig,
    pub org: &'a Org,
    /// This org's own metadata, if that was given.
    pub idp: Option<&'a OrgIdp>,
}

impl Comparison<'_> {
    /// `sp` is the file as SAML metadata.
    pub fn findings(&self, sp: &Provider, now: Time) -> Vec<Finding> {
        let mut findings = sp_metadata::compare(self.policy, sp, now);
        findings.retain(|finding| !NOT_IN_FILE.iter().any(|code| finding.is(*code)));
        let is_redirect = self.config.file.flag("redirectBinding") == Some(true);
        let login_path =
            metadata::login_path(if is_redirect { Binding::Redirect } else { Binding::Post });
        findings.extend(self.issuer());
        findings.extend(self.endpoint("loginUrl", login_path));
        findings.extend(self.endpoint("singleLogoutUrl", metadata::LOGOUT_PATH));
        findings.extend(self.certificate(now));
        findings.extend(self.identity());
        findings.extend(self.profile_id());
        findings
    }

    pub fn not_checked(&self) -> Vec<NotChecked> {
        let app = self.policy.name();
        let issuer = self.own_issuer().is_none().then(|| {
            let what = format!("that the other org expects the issuer of {app}");
            NotChecked::new("sso-issuer", what, "give this org's My Domain").about(Input::MyDomain)
        });
        let certificate = self.own_certificates().is_empty().then(|| {
            let what = "that the other org's validationCert is this org's certificate";
            NotChecked::new("sso-certificate", what, "give this org's metadata")
                .about(Input::IdpMetadata)
        });
        let is_encrypted = self.policy.encryption_certificate.is_some();
        let keys = (is_encrypted || self.policy.certificate.is_some()).then(|| {
            let what = format!("that the other org has the keys of the certificates in {app}");
            NotChecked::new("sso-keys", what, "compare with the metadata that it publishes")
        });
        [issuer, certificate, keys].into_iter().flatten().collect()
    }

    fn own_issuer(&self) -> Option<&str> {
        self.policy.issuer().or(self.org.my_domain.as_deref())
    }

    fn own_certificates(&self) -> &[Certificate] {
        self.idp.map_or(&[], |idp| &idp.certificates)
    }

    fn issuer(&self) -> Option<Finding> {
        let ours = self.own_issuer()?;
        let (theirs, place) =
            self.config.file.value("issuer").filter(|(theirs, _)| *theirs != ours)?;
        let problem = format!(
            "the other org expects the issuer {}, but {} is sent{}",
            quote(theirs),
            quote(ours),
            near_miss(ours, theirs)
        );
        Some(
            Finding::error(Code::IssuerMismatch, problem)
                .fix("make them the same, to the letter")
                .at(place),
        )
    }

    fn endpoint(&self, element: &str, path: &str) -> Option<Finding> {
        let (theirs, place) = self.config.file.value(element)?;
        let bare = theirs.split('?').next().unwrap_or_default();
        let base = metadata::known_base_url(Some(self.policy), self.org);
        let expected =
            format!("{}{path}", base.as_deref().unwrap_or_default().trim_end_matches('/'));
        // A link that starts the login at this org needs no request.
        if bare.ends_with(&expected) || bare.ends_with(metadata::IDP_LOGIN_PATH) {
            return None;
        }
        let problem = format!(
            "{element} is {}, but this org takes such a request at {}",
            quote(theirs),
            quote(&expected)
        );
        let help = "correct it; redirectBinding says which of the two login endpoints is needed";
        Some(Finding::error(Code::WrongEndpoint, problem).fix(help).at(place))
    }

    fn certificate(&self, now: Time) -> Option<Finding> {
        const ELEMENT: &str = "validationCert";
        let (text, place) = self.config.file.value(ELEMENT)?;
        let ours = self.own_certificates();
        let finding = match Certificate::from_text(text) {
            Err(cause) => cause.about(ELEMENT),
            Ok(theirs) if !ours.is_empty() && !ours.iter().any(|it| it.has_key_of(&theirs)) => {
                let problem = format!("{ELEMENT} is {theirs}, but this org signs with {}", ours[0]);
                Finding::error(Code::CertificateMismatch, problem)
            }
            Ok(theirs) => theirs.expiry(ELEMENT, now)?,
        };
        Some(finding.fix("give the other org this org's present certificate").at(place))
    }

    fn identity(&self) -> Option<Finding> {
        let (mapping, place) = self.config.file.value("identityMapping")?;
        if self.config.has_standard_jit() && mapping != "FederationId" {
            let problem = format!(
                "identityMapping is {}, but userProvisioning needs FederationId",
                quote(mapping)
            );
            let help = "change it in the other org, and send the Federation ID";
            return Some(Finding::error(Code::IdentityMismatch, problem).fix(help).at(place));
        }
        let subject = assumed::subject_type(self.policy);
        // Any value can be a Federation ID there, and a custom field can hold any value here.
        let why = match (mapping, subject) {
            _ if self.config.identity_attribute().is_some() => return None,
            ("FederationId", _) | (_, SubjectType::CustomAttribute) => return None,
            ("Username", SubjectType::Username) => "and no two production orgs share a username",
            ("UserId", SubjectType::UserId) => "and only a sandbox has the IDs of another org",
            _ => "which is another kind of value",
        };
        let problem = format!(
            "the other org looks users up by {}, but the subject is {subject:?}, {why}",
            quote(mapping)
        );
        let help = "use the Federation ID in both orgs, unless the values are known to be the same";
        Some(
            Finding::warning(Code::IdentityMismatch, problem)
                .fix(help)
                .at(self.policy.place(Field::SubjectType)),
        )
    }

    fn profile_id(&self) -> Option<Finding> {
        let attribute = self.policy.attributes.iter().find(|it| it.key == PROFILE_ATTRIBUTE)?;
        let [field] = attribute.formula.references() else { return None };
        let is_id = match field.global {
            Global::User => field.path.eq_ignore_ascii_case("ProfileId"),
            Global::Profile => field.path.eq_ignore_ascii_case("Id"),
            _ => false,
        };
        let is_sent_as_it_is = !attribute.formula.text().contains('(');
        let problem = format!(
            "{PROFILE_ATTRIBUTE} is the ID of this org's profile, and IDs differ between orgs"
        );
        let warning = Finding::warning(Code::IdentityMismatch, problem)
            .fix("send the name of a profile of the other org");
        (is_id && is_sent_as_it_is && self.config.has_standard_jit())
            .then(|| warning.at(&attribute.place))
    }
}
