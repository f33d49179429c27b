//! A policy against what the service provider says of itself.

use crate::finding::{Code, Finding, Result, Severity};
use crate::idp::assumed;
use crate::idp::decision::DEFAULT_ATTRIBUTES;
use crate::keys::Certificate;
use crate::salesforce::Policy;
use crate::salesforce::policy::Field;
use crate::saml::metadata::{Endpoint, Entity, Metadata, Provider, Role};
use crate::saml::{Binding, NameIdFormat, short_name};
use crate::text::{are_alike, join, near_miss, quote};
use crate::time::Time;

/// The SP that each policy is for, if the metadata has it.
pub fn pair(
    policies: &[Policy],
    metadata: &Metadata,
    entity_id: Option<&str>,
    findings: &mut Vec<Finding>,
) -> Result<Vec<Option<Provider>>> {
    let named = entity_id.map(|id| metadata.choose(Role::Sp, Some(id))).transpose()?;
    let only = named.or(metadata.only(Role::Sp));
    let mut entities: Vec<Option<&Entity>> = (policies.iter())
        .map(|policy| match only {
            Some(entity) => Some(entity).filter(|entity| is_meant(policy, entity)),
            None => metadata.find(Role::Sp, &policy.entity_url).or_else(|| {
                // Many tenants of one product may share an ACS, and then none is the one.
                let mut meant =
                    metadata.with_role(Role::Sp).filter(|entity| is_meant(policy, entity));
                meant.next().filter(|_| meant.next().is_none())
            }),
        })
        .collect();
    // One policy and one SP were named to be compared, however they differ.
    if let [entity @ None] = &mut entities[..] {
        *entity = only;
    }
    let is_any_paired = entities.iter().any(Option::is_some);
    for (policy, _) in policies.iter().zip(&entities).filter(|(_, entity)| entity.is_none()) {
        let id = quote(&policy.entity_url);
        let finding = match (is_any_paired, only) {
            (true, _) => Finding::note(Code::NotCompared, format!("the metadata is not for {id}")),
            (false, Some(entity)) => {
                let problem =
                    format!("no policy is for the SP {}; this is for {id}", quote(&entity.id));
                Finding::error(Code::EntityIdMismatch, problem)
                    .help("name the one policy to compare")
            }
            (false, None) => {
                let near = metadata.nearest(Role::Sp, &policy.entity_url);
                Finding::error(
                    Code::EntityIdMismatch,
                    format!("the metadata has no SP {id}; {near}"),
                )
                .help("correct the policy, or pick one with --entity-id ID")
            }
        };
        findings.push(finding.at(policy.place(Field::EntityUrl)));
    }
    let read = |entity: Option<&Entity>| entity.map(|entity| metadata.provider(entity, Role::Sp));
    entities.into_iter().map(|entity| read(entity).transpose()).collect()
}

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

fn is_meant(policy: &Policy, entity: &Entity) -> bool {
    are_alike(&policy.entity_url, &entity.id)
        || entity.acs_urls.iter().any(|url| are_alike(&policy.acs_url, url))
}

struct Comparison<'a> {
    policy: &'a Policy,
    sp: &'a Provider,
}

impl Comparison<'_> {
    fn findings(&self) -> Vec<Finding> {
        let Self { policy, sp } = self;
        let acs_urls: Vec<&str> = sp.post_acs_urls().collect();
        let by_field = [
            (
                Field::EntityUrl,
                self.differs(
                    Code::EntityIdMismatch,
                    Field::EntityUrl,
                    &policy.entity_url,
                    &[&sp.entity_id],
                ),
            ),
            (
                Field::AcsUrl,
                self.differs(Code::AcsMismatch, Field::AcsUrl, &policy.acs_url, &acs_urls),
            ),
            (Field::LogoutUrl, self.logout_url()),
            (Field::LogoutBinding, self.logout_binding()),
            (Field::LogoutUrl, self.response_location()),
            (Field::NameIdFormat, self.name_id_format()),
            (Field::Certificate, self.request_signing()),
            (
                Field::Certificate,
                self.certificate(Field::Certificate, policy.certificate.as_ref(), &sp.signing),
            ),
            (Field::EncryptionCertificate, self.encryption()),
        ];
        let attributes =
            self.missing_attributes().map(|finding| (Field::Attributes, Some(finding)));
        let all = by_field.into_iter().chain(attributes);
        all.filter_map(|(field, finding)| Some(finding?.at(policy.place(field)))).collect()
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
        Some(Finding::error(code, problem).help("copy the SP's value exactly"))
    }

    fn logout_url(&self) -> Option<Finding> {
        let is_usable =
            |endpoint: &&Endpoint| endpoint.uses(Binding::Redirect) || endpoint.uses(Binding::Post);
        // A policy that has a URL is told of the wrong binding by itself.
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
                Some(
                    Finding::warning(Code::LogoutUrlMismatch, problem)
                        .help("remove it, unless the SP does take logouts"),
                )
            }
            (None, Some(theirs)) => {
                let problem = format!(
                    "there is no {name}, but the SP takes single logout at {}",
                    quote(theirs)
                );
                Some(
                    Finding::note(Code::LogoutUrlMismatch, problem)
                        .help("add it; assertions then carry a SessionIndex"),
                )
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
        Some(Finding::warning(Code::LogoutResponseLocation, problem).help(help))
    }

    fn logout_binding(&self) -> Option<Finding> {
        let url = self.policy.logout_url.as_ref()?;
        let ours = assumed::logout_binding(self.policy);
        let is_listed = self.sp.logout.iter().any(|endpoint| endpoint.location == *url);
        let theirs: Vec<_> = self
            .sp
            .logout
            .iter()
            .filter(|endpoint| !is_listed || endpoint.location == *url)
            .collect();
        if theirs.is_empty() || theirs.iter().any(|endpoint| endpoint.uses(ours)) {
            return None;
        }
        let theirs = join(theirs.iter().map(|endpoint| quote(short_name(&endpoint.binding))), "or");
        let problem = format!(
            "the logout binding is {ours:?}Binding ({}), but the SP's metadata has {theirs}",
            short_name(ours.urn())
        );
        let help = format!("change {}", self.policy.element(Field::LogoutBinding));
        Some(Finding::error(Code::LogoutBindingMismatch, problem).help(help))
    }

    fn name_id_format(&self) -> Option<Finding> {
        let (ours, theirs) = (self.policy.name_id_format.urn(), &self.sp.name_id_formats);
        let fits = |format: &String| format == ours || format == NameIdFormat::Unspecified.urn();
        if theirs.is_empty() || theirs.iter().any(fits) {
            return None;
        }
        let theirs = join(theirs.iter().map(|format| quote(format)), "or");
        let problem =
            format!("the name-ID format is {}, but the SP's metadata has {theirs}", quote(ours));
        let help = format!("change {}", self.policy.element(Field::NameIdFormat));
        Some(Finding::warning(Code::NameIdFormatMismatch, problem).help(help))
    }

    fn request_signing(&self) -> Option<Finding> {
        match (self.policy.has(Field::Certificate), self.sp.signs_requests) {
            (true, false) => Some(
                Finding::error(
                    Code::RequestSigningMismatch,
                    "the policy has a certificate, so requests must be signed, but \
                     the SP's AuthnRequestsSigned is false",
                )
                .help("have the SP sign its requests, or remove the certificate"),
            ),
            (false, true) => Some(
                Finding::note(
                    Code::RequestSigningMismatch,
                    "the SP's AuthnRequestsSigned is true, but the policy has no \
                     certificate, so no signature is checked",
                )
                .help("add the SP's signing certificate to have them checked"),
            ),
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
            return Some(Finding::note(Code::EncryptionOffered, problem).help(help));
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
        Some(finding.help("use the SP's current certificate"))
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
            Some(
                Finding::error(Code::MissingAttribute, problem)
                    .help("add a custom attribute with exactly that key"),
            )
        })
    }
}
