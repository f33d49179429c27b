//! Why a case cannot apply to a scenario, and what would enable it.

use super::case::{Case, StepAction};
use super::diagnosis;
use super::journey::Journey;
use super::observe::Person;
use super::plan::{Encryption, Flow};
use super::play::Player;
use super::transcript::Transcript;
use super::users;
use crate::finding::Result;
use crate::idp::{self, Change};
use crate::net;
use crate::sentence::{Sentence, sentence};

const NO_LOGIN_URL: &str = "there is no login_url";
const NO_SESSION_URL: &str =
    "there is no session_url; put `session_url = \"URL\"` in [sp], with a page that needs a login";
const NO_LOGOUT_START: &str = "there is no logout_start_url; put `logout_start_url = \"/PATH\"` in \
    [sp], with logout_steps if that page has a button";

pub fn reason(
    player: &Player<'_>,
    case: &Case,
    transcript: &mut Transcript,
) -> Result<Option<Sentence>> {
    if let Some(journey) = case.journey {
        return of_journey(player, journey);
    }
    for (number, step) in (1..).zip(&case.steps) {
        let party = player.party(step.tenant.as_deref());
        let of_step = match step.action {
            StepAction::Logout(Flow::Idp) => of_single_logout(party)?,
            _ => of_change(party, &step.case, transcript)?,
        };
        if let Some(reason) = of_step {
            return Ok(Some(sentence!("step {}: {}", number, reason)));
        }
    }
    of_change(player, case, transcript)
}

fn of_change(
    player: &Player<'_>,
    case: &Case,
    transcript: &mut Transcript,
) -> Result<Option<Sentence>> {
    for change in case.changes.named() {
        if let Some(reason) = of_one_change(player, case, change, transcript)? {
            return Ok(Some(reason));
        }
    }
    Ok(None)
}

fn of_one_change(
    player: &Player<'_>,
    case: &Case,
    change: Change,
    transcript: &mut Transcript,
) -> Result<Option<Sentence>> {
    let (policy, sp) = (&player.scenario.policy, &player.scenario.sp);
    let reason = match change {
        Change::SpInitiated if sp.start.is_none() => {
            let found = diagnosis::find_start(player, transcript);
            let hint =
                found.map(|it| sentence!("; to test this flow, put {} in [sp]", it.lines(None)));
            return Ok(Some(sentence!("{}{}", NO_LOGIN_URL, hint.unwrap_or_default())));
        }
        Change::SlowLogin if sp.start.is_none() => NO_LOGIN_URL,
        Change::IdpInitiated if case.is_built_in() && !sp.idp_initiated => "idp_initiated is false",
        Change::NoSessionIndex if case.is_built_in() && policy.logout_url.is_some() => {
            "with single logout, Salesforce always sends a SessionIndex"
        }
        _ if change.needs_encryption() && policy.encryption_certificate.is_none() => {
            "the policy does not encrypt"
        }
        _ if change.needs_encryption() && sp.encryption == Encryption::Off => {
            "encryption is off in [sp]"
        }
        Change::Logout => return of_single_logout(player),
        _ => return Ok(None),
    };
    Ok(Some(reason.into()))
}

fn of_journey(player: &Player<'_>, journey: Journey) -> Result<Option<Sentence>> {
    use Journey::*;
    let scenario = player.scenario;
    let sp = &scenario.sp;
    let reason = match journey {
        SecondUser | SameBrowser | SpLogout | LogoutSparesOthers if sp.check.url.is_none() => {
            NO_SESSION_URL
        }
        SameEmail | RenamedUser if name_id_changes_with_email(player)? => {
            "the policy's NameID is the email, so the two cannot differ"
        }
        TwoTabs if sp.start.is_none() => {
            "there is no login_url; put `login_url = \"URL\"` in [sp], with where a login starts"
        }
        DeepLink if sp.deep_link.is_none() => {
            "there is no deep_link; put `deep_link = \"/PATH\"` in [sp], with a page that starts a \
             login"
        }
        SpLogout if sp.logout_start.is_none() => NO_LOGOUT_START,
        SpLogout | LogoutSparesOthers if scenario.policy.logout_url.is_some() => {
            return of_single_logout(player);
        }
        SpLogout => "the policy has no singleLogoutUrl; put `logout_url = \"URL\"` in [sp]",
        LogoutSparesOthers if sp.logout_start.is_none() => NO_LOGOUT_START,
        OtherTenantsKey | OtherTenantsUser => return Ok(of_tenants(player, journey)),
        NextKey => match &player.next_key {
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

fn of_single_logout(player: &Player<'_>) -> Result<Option<Sentence>> {
    let Some(url) = &player.scenario.policy.logout_url else {
        return Ok(Some("the policy has no singleLogoutUrl".into()));
    };
    let refusal = player.network.admit(&net::parse(url)?).err();
    Ok(refusal.map(|error| sentence!("{}, or logout_url in [sp]", error.problems())))
}

fn of_tenants(player: &Player<'_>, journey: Journey) -> Option<Sentence> {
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
            _ if journey != Journey::OtherTenantsKey => return None,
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
