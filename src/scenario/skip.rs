//! What a case needs of a scenario, and the line that would supply it.

use super::case::{Case, StepAction};
use super::diagnosis;
use super::observe::Person;
use super::plan::{Encryption, Flow};
use super::play::Player;
use super::transcript::Transcript;
use super::users;
use crate::finding::Result;
use crate::idp;
use crate::net;
use crate::sentence::{Sentence, sentence};

/// Something that a scenario must have for a case to run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    SessionUrl,
    LoginUrl,
    /// The same, and if there is none the SP is searched for one to suggest.
    FoundLoginUrl,
    IdpFlow,
    DeepLink,
    Encryption,
    SingleLogout,
    NoSingleLogout,
    LogoutStart,
    /// A logout from either side.
    AnyLogout,
    /// If there is single logout, requests may go to its host.
    ReachableLogout,
    /// A NameID that stays when the email changes.
    NameIdBesideEmail,
    /// A NameID that a made-up user can have any value for.
    ChosenNameId,
    Tenant,
    /// A tenant whose key and Issuer both differ from the org's.
    TenantWithOwnKey,
    NextKey,
}

const NO_LOGOUT_START: &str = "there is no logout_start_url; put `logout_start_url = \"/PATH\"` in \
    [sp], with logout_steps if that page has a button";

pub fn reason(
    player: &Player<'_>,
    case: &Case,
    transcript: &mut Transcript,
) -> Result<Option<Sentence>> {
    for (number, step) in (1..).zip(&case.steps) {
        let party = player.party(step.tenant.as_deref());
        let of_step = match step.action {
            StepAction::Logout(Flow::Idp) => Need::SingleLogout.lack(party, case, transcript)?,
            _ => reason(party, &step.case, transcript)?,
        };
        if let Some(reason) = of_step {
            return Ok(Some(sentence!("step {}: {}", number, reason)));
        }
    }
    let mut lacks = case.needs().into_iter().map(|need| need.lack(player, case, transcript));
    lacks.find_map(Result::transpose).transpose()
}

impl Need {
    /// Why it is not met, and what would meet it.
    fn lack(
        self,
        player: &Player<'_>,
        case: &Case,
        transcript: &mut Transcript,
    ) -> Result<Option<Sentence>> {
        let scenario = player.scenario;
        let (policy, sp) = (&scenario.policy, &scenario.sp);
        let reason = match self {
            Self::SessionUrl if sp.check.url.is_none() => {
                "there is no session_url; put `session_url = \"URL\"` in [sp], with a page that needs a login"
            }
            Self::LoginUrl if sp.start.is_none() => {
                "there is no login_url; put `login_url = \"URL\"` in [sp], with where a login starts"
            }
            Self::FoundLoginUrl if sp.start.is_none() => {
                let Some(found) = diagnosis::find_start(player, transcript) else {
                    return Self::LoginUrl.lack(player, case, transcript);
                };
                let lines = found.lines(None);
                return Ok(Some(sentence!(
                    "there is no login_url; to test this flow, put {} in [sp]",
                    lines
                )));
            }
            Self::IdpFlow if case.is_built_in() && !sp.idp_initiated => "idp_initiated is false",
            Self::DeepLink if sp.deep_link.is_none() => {
                "there is no deep_link; put `deep_link = \"/PATH\"` in [sp], with a page that starts a \
                 login"
            }
            Self::Encryption if policy.encryption_certificate.is_none() => {
                "the policy does not encrypt; put `encryption_cert = \"FILE\"` at the top"
            }
            Self::Encryption if sp.encryption == Encryption::Off => "encryption is off in [sp]",
            Self::SingleLogout if policy.logout_url.is_none() => {
                "the policy has no singleLogoutUrl; put `logout_url = \"URL\"` in [sp]"
            }
            Self::SingleLogout | Self::ReachableLogout => return unreachable_logout(player),
            Self::NoSingleLogout if case.is_built_in() && policy.logout_url.is_some() => {
                "with single logout, Salesforce always sends a SessionIndex"
            }
            Self::LogoutStart if sp.logout_start.is_none() => NO_LOGOUT_START,
            Self::AnyLogout if sp.logout_start.is_none() && policy.logout_url.is_none() => {
                NO_LOGOUT_START
            }
            Self::NameIdBesideEmail if name_id_changes_with_email(player)? => {
                "the policy's NameID is the email, so the two cannot differ"
            }
            Self::ChosenNameId if users::name_id_field(policy, &scenario.user).is_none() => {
                "the policy's NameID is a record ID, which no user can choose"
            }
            Self::Tenant | Self::TenantWithOwnKey => return Ok(of_tenants(player, self)),
            Self::NextKey => match &player.next_key {
                None => {
                    "there is no next key; put `next_key_name = \"next\"` at the top, and have the SP \
                     trust the certificate of `samlsim metadata --key-name next` too"
                }
                Some(next) if next.certificate() == player.idp.key().certificate() => {
                    "next_key_name names the key that is in use; give another name"
                }
                Some(_) => return Ok(None),
            },
            _ => return Ok(None),
        };
        Ok(Some(reason.into()))
    }

    /// What the manual's tables call it.
    #[cfg(test)]
    pub fn in_manual(self) -> Option<&'static str> {
        Some(match self {
            Self::SessionUrl => "`session_url`",
            Self::LoginUrl | Self::FoundLoginUrl => "`login_url`",
            Self::DeepLink => "`deep_link`",
            Self::Encryption => "encryption",
            Self::SingleLogout => "single logout",
            Self::NoSingleLogout => "no single logout",
            Self::LogoutStart => "`logout_start_url`",
            Self::AnyLogout => "a logout",
            Self::Tenant | Self::TenantWithOwnKey => "`[[tenant]]`",
            Self::NextKey => "`next_key_name`",
            Self::IdpFlow
            | Self::ReachableLogout
            | Self::NameIdBesideEmail
            | Self::ChosenNameId => {
                return None;
            }
        })
    }
}

fn unreachable_logout(player: &Player<'_>) -> Result<Option<Sentence>> {
    let Some(url) = &player.scenario.policy.logout_url else { return Ok(None) };
    let refusal = player.network.admit(&net::parse(url)?).err();
    Ok(refusal.map(|error| sentence!("{}, or logout_url in [sp]", error.problems())))
}

fn of_tenants(player: &Player<'_>, need: Need) -> Option<Sentence> {
    if player.tenants.is_empty() {
        let reason = "there is no other tenant; add `[[tenant]]` with a name and a my_domain, and \
            have the SP trust `samlsim metadata --key-name NAME --my-domain URL`";
        return Some(reason.into());
    }
    let issuer =
        |it: &Player<'_>| idp::issuer(Some(&it.scenario.policy), &it.scenario.org).to_owned();
    player.tenants.iter().find_map(|(name, tenant)| {
        let has_same_key = tenant.idp.key().certificate() == player.idp.key().certificate();
        let has_same_issuer = issuer(tenant) == issuer(player);
        let shared = match (has_same_key, has_same_issuer) {
            (true, true) => "key and Issuer",
            _ if need != Need::TenantWithOwnKey => return None,
            (true, false) => "key",
            (false, true) => "Issuer",
            (false, false) => return None,
        };
        Some(sentence!("the tenant {} has this org's {}; give it its own", name, shared))
    })
}

fn name_id_changes_with_email(player: &Player<'_>) -> Result<bool> {
    let scenario = player.scenario;
    let person = |user| Person::of(user, &scenario.policy, &scenario.org, chrono::Utc::now());
    let renamed = users::renamed(&scenario.user, "");
    Ok(!person(&scenario.user)?.is(&person(&renamed)?))
}
