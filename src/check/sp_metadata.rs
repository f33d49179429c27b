//! A policy against what the service provider says of itself.

use crate::finding::{Code, Finding, Severity};
use crate::idp::assumed;
use crate::idp::values::DEFAULT_ATTRIBUTES;
use crate::keys::Certificate;
use crate::salesforce::Policy;
use crate::salesforce::policy::Field;
use crate::saml::metadata::{Endpoint, Provider};
use crate::saml::{Binding, NameIdFormat, short_name};
use crate::text::{join, near_miss, quote};
use crate::time::Time;

pub fn compare(policy: &Policy, sp: &Provider, now: Time) -> Vec<Finding> {
    let mut findings = Comparison { policy, sp }.findings();
    let place = policy.place(Field::EntityUrl);
    findings.extend(sp.expiry(now).map(|finding| finding.at(place)));
    if let Some(cause) = sp.damaged_certificate {
        let mut damaged = cause.about("a certificate in the SP's metadata").at(place);
        damaged.severity = Severity::Warning;
        findings.push(damaged);
    }
    findings
}

struct Comparison<'a> {
    policy: &'a Policy,
    sp: &'a Provider,
}

impl Comparison<'_> {
    fn findings(&self) -> Vec<Finding> {
        let Self { policy, sp } = self;
        let acs_urls: Vec<&str> = sp.post_acs_urls().collect();
        let mut findings = Vec::new();
        let mut about = |field, finding: Option<Finding>| {
            findings.extend(finding.map(|finding| finding.at(policy.place(field))));
        };
        let field = Field::EntityUrl;
        about(
            field,
            self.differs(Code::EntityIdMismatch, field, &policy.entity_url, &[&sp.entity_id]),
        );
        let field = Field::AcsUrl;
        about(field, self.differs(Code::AcsMismatch, field, &policy.acs_url, &acs_urls));
        about(Field::LogoutUrl, self.logout_url());
        about(Field::LogoutBinding, self.logout_binding());
        about(Field::LogoutUrl, self.response_location());
        about(Field::NameIdFormat, self.name_id_format());
        let field = Field::Certificate;
        about(field, self.request_signing());
        about(field, self.certificate(field, policy.certificate.as_ref(), &sp.signing));
        about(Field::EncryptionCertificate, self.encryption());
        for missing in self.missing_attributes() {
            about(Field::Attributes, Some(missing));
        }
        findings
    }

    fn differs(&self, code: Code, field: Field, ours: &str, theirs: &[&str]) -> Option<Finding> {
        // An empty value was unusable, and has been reported.
        if ours.is_empty() || theirs.contains(&ours) {
            return None;
        }
        let name = self.policy.element(field);
        let theirs = match theirs {
            [] => "none for a binding that Salesforce uses".to_owned(),
            theirs => join(theirs.iter().map(|value| quote(value) + &near_miss(ours, value)), "or"),
        };
        let problem = format!("{name} is {}, but the SP's metadata has {theirs}", quote(ours));
        Some(Finding::error(code, problem).fix("copy the SP's value exactly"))
    }

    fn logout_url(&self) -> Option<Finding> {
        let is_usable =
            |endpoint: &&Endpoint| endpoint.uses(Binding::Redirect) || endpoint.uses(Binding::Post);
        // If the policy has a URL, a wrong binding gets a finding of its own.
        let listed = self.sp.logout.iter().filter(|endpoint| {
            is_usable(endpoint) || self.policy.logout_url.as_ref() == Some(&endpoint.location)
        });
        let mut theirs: Vec<&str> = listed.map(|endpoint| endpoint.location.as_str()).collect();
        theirs.dedup();
        let name = self.policy.element(Field::LogoutUrl);
        match (&self.policy.logout_url, theirs.first()) {
            (Some(ours), Some(_)) => {
                self.differs(Code::LogoutUrlMismatch, Field::LogoutUrl, ours, &theirs)
            }
            (Some(ours), None) => {
                let problem = format!(
                    "{name} is {}, but the SP's metadata has no SingleLogoutService \
                     that Salesforce can use",
                    quote(ours)
                );
                let help = "remove it, unless the SP does take logouts";
                Some(Finding::warning(Code::LogoutUrlMismatch, problem).fix(help))
            }
            (None, Some(theirs)) => {
                let problem = format!(
                    "there is no {name}, but the SP takes single logout at {}",
                    quote(theirs)
                );
                let help = "add it; assertions then carry a SessionIndex";
                Some(Finding::note(Code::LogoutUrlMismatch, problem).fix(help))
            }
            (None, None) => None,
        }
    }

    fn response_location(&self) -> Option<Finding> {
        let url = self.policy.logout_url.as_ref()?;
        let ours = self.sp.logout.iter().filter(|endpoint| endpoint.location == *url);
        let mut others = ours.filter_map(|endpoint| endpoint.response_location.as_ref());
        let other = others.find(|other| *other != url)?;
        let problem = format!(
            "the SP's ResponseLocation is {}, but Salesforce sends responses too to the one URL {}",
            quote(other),
            quote(url)
        );
        let help = "have the SP take a LogoutResponse there";
        Some(Finding::warning(Code::LogoutResponseLocation, problem).fix(help))
    }

    fn logout_binding(&self) -> Option<Finding> {
        let url = self.policy.logout_url.as_ref()?;
        let ours = assumed::logout_binding(self.policy);
        let mut theirs: Vec<&Endpoint> = self.sp.logout.iter().collect();
        if theirs.iter().any(|endpoint| endpoint.location == *url) {
            theirs.retain(|endpoint| endpoint.location == *url);
        }
        if theirs.is_empty() || theirs.iter().any(|endpoint| endpoint.uses(ours)) {
            return None;
        }
        let theirs = join(theirs.iter().map(|endpoint| quote(short_name(&endpoint.binding))), "or");
        let problem = format!(
            "the logout binding is {ours:?}Binding ({}), but the SP's metadata has {theirs}",
            short_name(ours.urn())
        );
        let help = format!("change {}", self.policy.element(Field::LogoutBinding));
        Some(Finding::error(Code::LogoutBindingMismatch, problem).fix(help))
    }

    fn name_id_format(&self) -> Option<Finding> {
        let ours = self.policy.name_id_format.urn();
        let theirs = &self.sp.name_id_formats;
        let fits = |format: &String| format == ours || format == NameIdFormat::Unspecified.urn();
        if theirs.is_empty() || theirs.iter().any(fits) {
            return None;
        }
        let theirs = join(theirs.iter().map(|format| quote(format)), "or");
        let problem =
            format!("the name-ID format is {}, but the SP's metadata has {theirs}", quote(ours));
        let help = format!("change {}", self.policy.element(Field::NameIdFormat));
        Some(Finding::warning(Code::NameIdFormatMismatch, problem).fix(help))
    }

    fn request_signing(&self) -> Option<Finding> {
        match (self.policy.has(Field::Certificate), self.sp.signs_requests) {
            (true, false) => {
                let problem = "the policy has a certificate, so requests must be signed, but the \
                               SP's AuthnRequestsSigned is false";
                let help = "have the SP sign its requests, or remove the certificate";
                Some(Finding::error(Code::RequestSigningMismatch, problem).fix(help))
            }
            (false, true) => {
                let problem = "the SP's AuthnRequestsSigned is true, but the policy has no \
                               certificate, so no signature is checked";
                let help = "add the SP's signing certificate to have them checked";
                Some(Finding::note(Code::RequestSigningMismatch, problem).fix(help))
            }
            _ => None,
        }
    }

    fn encryption(&self) -> Option<Finding> {
        if self.sp.asks_for_encryption && !self.policy.has(Field::EncryptionCertificate) {
            let theirs = self.sp.encryption.first()?;
            let problem = format!(
                "the policy does not encrypt, but the SP offers the encryption certificate {theirs}"
            );
            let help = "add it as encryptionCertificate if the SP requires encryption";
            return Some(Finding::note(Code::EncryptionOffered, problem).fix(help));
        }
        self.certificate(
            Field::EncryptionCertificate,
            self.policy.recipient().ok()?,
            &self.sp.encryption,
        )
    }

    fn certificate(
        &self,
        field: Field,
        ours: Option<&Certificate>,
        theirs: &[Certificate],
    ) -> Option<Finding> {
        let ours = ours.filter(|ours| !theirs.iter().any(|theirs| theirs.has_key_of(ours)))?;
        let name = self.policy.element(field);
        let finding = if theirs.is_empty() {
            Finding::warning(
                Code::CertificateMismatch,
                format!("{name} is {ours}, but the SP's metadata has none for that use"),
            )
        } else {
            let theirs = join(theirs.iter().map(Certificate::to_string), "or");
            Finding::error(
                Code::CertificateMismatch,
                format!("{name} is {ours}, but the SP's metadata has {theirs}"),
            )
        };
        Some(finding.fix("use the SP's current certificate"))
    }

    fn missing_attributes(&self) -> impl Iterator<Item = Finding> {
        let custom = self.policy.attributes.iter().map(|attribute| attribute.key.as_str());
        let sent: Vec<&str> = DEFAULT_ATTRIBUTES.into_iter().chain(custom).collect();
        let required = self.sp.attributes.iter().filter(|attribute| attribute.required);
        required.filter_map(move |wanted| {
            if sent.contains(&wanted.name.as_str()) {
                return None;
            }
            let ours =
                join(sent.iter().map(|key| quote(key) + &near_miss(key, &wanted.name)), "and");
            let friendly =
                wanted.friendly_name.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
            let problem = format!(
                "the SP requires the attribute {}{friendly}, but the policy sends {ours}",
                quote(&wanted.name)
            );
            let help = "add a custom attribute with exactly that key";
            Some(Finding::error(Code::MissingAttribute, problem).fix(help))
        })
    }
}
