//! A captured response against what samlsim would have sent: values first, then layout.

use roxmltree::Node;

use super::{Inspection, layout};
use crate::finding::{Finding, Result};
use crate::idp::decision::{Identity, decide};
use crate::idp::{self, Options, assumed};
use crate::salesforce::Policy;
use crate::saml::message::{Assertion, Kind};
use crate::saml::{self, short_name};
use crate::text::{join, near_miss, quote};
use crate::{time, xml};

const ORG_DIFFERS: &str =
    "the org's app or user is not as in the files: retrieve and export them again";
const ASSUMPTION: &str =
    "if the capture is from Salesforce, samlsim's model is off here: see docs/fidelity.md";

impl Inspection<'_> {
    pub(super) fn compare(
        &mut self,
        root: Node<'_, '_>,
        assertion: Option<&Assertion>,
    ) -> Result<()> {
        let inspector = self.inspector;
        let (Some(policy), Some(user), Kind::Response | Kind::Assertion) =
            (&inspector.policy, &inspector.user, self.kind)
        else {
            return Ok(());
        };
        // Formulas that read the clock must see the time of the capture.
        let issued = self.report.issue_instant.as_deref().and_then(time::date_time);
        let mut options = Options::at(issued.unwrap_or(inspector.today));
        options.in_response_to = self
            .report
            .in_response_to
            .clone()
            .or_else(|| assertion?.bearer.as_ref()?.in_response_to.clone());
        let decision = decide(policy, user, &inspector.org, options.now)?;
        let earlier = self.report.findings.len();

        let was_refused =
            self.report.status.as_deref().is_some_and(|status| status != saml::SUCCESS);
        match (&decision.outcome, was_refused) {
            (Ok(identity), false) => {
                assertion.into_iter().for_each(|sent| self.compare_identity(policy, identity, sent))
            }
            (Ok(_), true) => self.differs(
                "outcome-mismatch",
                "the capture is a refusal, but the policy lets this user in".into(),
            ),
            (Err(refusal), _) => {
                let cause = if inspector.redact {
                    refusal.code.name().to_owned()
                } else {
                    refusal.to_string()
                };
                if was_refused {
                    self.add(Finding::note(
                        "refusal-explained",
                        format!("samlsim refuses this user too: {cause}"),
                    ));
                } else {
                    self.differs(
                        "outcome-mismatch",
                        format!("the capture is a login, but samlsim refuses this user: {cause}"),
                    );
                }
            }
        }
        self.compare_protection(policy);
        if decision.outcome.is_err() == was_refused {
            let outline = idp::outline(policy, user, &inspector.org, &decision, &options)?;
            let outline = xml::parse(&outline).map_err(|cause| cause.finding(""))?;
            for difference in layout::differences(outline.root_element(), root) {
                self.add(Finding::warning("layout-differs", difference).help(ASSUMPTION));
            }
        }
        let misaddressed =
            self.report.findings.iter().any(|finding| finding.code.ends_with("-mismatch"));
        if self.report.findings.len() == earlier
            && !misaddressed
            && (assertion.is_some() || was_refused)
        {
            self.add(Finding::note(
                "matches",
                "values and layout are what samlsim would send for this policy and user",
            ));
        }
        Ok(())
    }

    fn compare_identity(&mut self, policy: &Policy, expected: &Identity, sent: &Assertion) {
        let name_id = sent.name_id.as_ref();
        self.compare_personal(
            "name-id-mismatch",
            "the NameID",
            name_id.map(|name_id| name_id.value.as_str()),
            Some(&expected.name_id),
        );
        let format = name_id.and_then(|name_id| name_id.format.as_deref()).unwrap_or_default();
        self.compare_setting(
            "name-id-format-mismatch",
            "the NameID's format",
            format,
            expected.format.urn(),
        );

        let expected_values = expected.attributes.iter().map(|(name, value)| (name, value.clone()));
        let sent_values = sent.attributes.iter().map(|(name, values)| (name, join(values, "and")));
        let mut both = indexmap::IndexMap::<&String, [Option<String>; 2]>::new();
        expected_values.for_each(|(name, value)| both.entry(name).or_default()[1] = Some(value));
        sent_values.for_each(|(name, value)| both.entry(name).or_default()[0] = Some(value));
        for (name, [sent, expected]) in
            both.into_iter().filter(|(_, [a, b])| a != b).take(layout::MOST_DIFFERENCES)
        {
            let name = format!("the attribute {}", quote(name));
            self.compare_personal(
                "attribute-mismatch",
                &name,
                sent.as_deref(),
                expected.as_deref(),
            );
        }
        let presence = |present| if present { "present" } else { "absent" };
        let (found, wanted) =
            (presence(sent.session_index.is_some()), presence(policy.logout_url.is_some()));
        self.compare_setting(
            "session-index-mismatch",
            "SessionIndex, which comes with single logout,",
            found,
            wanted,
        );
    }

    fn compare_protection(&mut self, policy: &Policy) {
        if let Some(algorithm) = self.report.signatures.first().map(|first| first.algorithm.clone())
        {
            let expected = short_name(assumed::hash(policy).rsa_uri());
            self.compare_setting(
                "algorithm-mismatch",
                "the signature algorithm",
                short_name(&algorithm),
                expected,
            );
        }
        let sent = self.report.encryption.first().cloned();
        if sent.is_none() && (self.kind != Kind::Response || !self.report.has_assertion) {
            return;
        }
        let expected = policy
            .encryption_certificate
            .as_ref()
            .map_or("none", |_| short_name(assumed::cipher(policy).uri()));
        let cipher = sent.as_ref().map_or("none", |sent| short_name(&sent.cipher));
        self.compare_setting("encryption-mismatch", "the encryption", cipher, expected);
        let Some(sent) = sent else { return };
        if let (Some(found), Ok(Some(expected))) = (&sent.certificate, policy.recipient())
            && !found.0.has_key_of(expected)
        {
            self.differs(
                "encryption-mismatch",
                format!(
                    "the assertion is encrypted for {}, but the policy has {expected}",
                    found.0
                ),
            );
        }
        if sent.key_transport != assumed::KEY_TRANSPORT.uri() {
            let (found, ours) =
                (quote(short_name(&sent.key_transport)), short_name(assumed::KEY_TRANSPORT.uri()));
            let problem =
                format!("the content key is encrypted with {found}, where samlsim uses {ours}");
            self.add(Finding::warning("layout-differs", problem).help(ASSUMPTION));
        }
    }

    fn compare_personal(
        &mut self,
        code: &'static str,
        name: &str,
        found: Option<&str>,
        expected: Option<&str>,
    ) {
        if found != expected {
            let near = found.zip(expected).map(|(a, b)| near_miss(a, b)).unwrap_or_default();
            let [found, expected] =
                [found, expected].map(|value| value.map(|value| self.personal(value)));
            let (found, expected) =
                (found.unwrap_or("absent".into()), expected.unwrap_or("none".into()));
            self.differs(
                code,
                format!("{name} is {found}, but samlsim would send {expected}{near}"),
            );
        }
    }

    fn compare_setting(&mut self, code: &'static str, name: &str, found: &str, expected: &str) {
        if found != expected {
            self.differs(
                code,
                format!("{name} is {}, but the policy gives {}", quote(found), quote(expected)),
            );
        }
    }

    fn differs(&mut self, code: &'static str, problem: String) {
        self.add(Finding::error(code, problem).help(ORG_DIFFERS));
    }
}
