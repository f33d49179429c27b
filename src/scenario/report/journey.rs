//! The words for what only journeys and cases with steps can come to.

use super::{CaseResult, Verdict};
use crate::scenario::Weight;
use crate::scenario::case::Case;

use crate::scenario::judge::{
    Breach, Fault, Lack, LetterCase, Outcome, Reason, Showing, Tolerance, is_of_test,
};
use crate::scenario::plan::{Action, Signing, Step, Subject};
use crate::scenario::record::Record;
use crate::scenario::users::Likeness;
use crate::sentence::{Sentence, quoted, sentence};

pub const OTHERS_ACCOUNT: &str = "one user would get another's account";
pub const BY_NAME_ID: &str = "find the account by the NameID of each response";

/// Puts a failure into the journey's own words. `report` has it as it would be for any case.
pub fn reword(case: &Case, outcome: &Outcome, report: CaseResult) -> CaseResult {
    let Some((about, fix)) = case.words().zip(case.fix()) else { return report };
    let is_crash = matches!(outcome.reason, Reason::Fault(Fault::Crashed(_)));
    if report.verdict != Verdict::Fail || is_crash {
        return report;
    }
    if !is_of_test(outcome) {
        let report = report.because(OTHERS_ACCOUNT).fixed_by(BY_NAME_ID);
        return CaseResult { weight: Some(Weight::Critical), ..report };
    }

    let sign = match &outcome.reason {
        Reason::Fault(Fault::TurnedAway(sign)) => sign.clone(),
        Reason::Fault(Fault::OtherUser(name)) => sentence!("the page names {}", quoted(name)),
        Reason::Fault(Fault::Accepted | Fault::ReachedForm) => "it logs someone in".into(),
        Reason::Fault(Fault::OldCookiesWork) if !has_logout(&outcome.record) => {
            "the session kept its ID".into()
        }
        _ => report.detail,
    };
    let detail = sentence!("{}: {}{}", about.if_broken, sign, way_of(&outcome.record));
    let mut report =
        CaseResult::new(Verdict::Fail, report.code, detail).because(about.why).fixed_by(fix);
    let signing = outcome.record.last_step().as_login().map(|login| &login.signing);
    if signing == Some(&Signing::IssuerOfOrg) {
        report = report.because(
            "the SP does not hold the Issuer against the tenant, so any later step that goes by \
             the Issuer would mistake one customer for another",
        );
        report.weight = Some(Weight::Medium);
    }
    report
}

pub fn of_showing(case: &Case, showing: &Showing) -> Sentence {
    let held = case.words().map_or("every step holds", |words| words.if_held);
    match showing {
        Showing::Steps => held.into(),
        Showing::Refusal => sentence!("{}: the second login leaves no session", held),
        Showing::Names => sentence!("{}, by the names on the pages; no account ID was seen", held),
        Showing::Values => {
            sentence!("{}, by the values on the pages; no account ID was seen", held)
        }
        Showing::Accounts(None) => sentence!("{}, by `account`", held),
        Showing::Accounts(Some(line)) => {
            sentence!("{}, by `{}`, which was found by trial", held, line)
        }
    }
}

pub fn of_breach(breach: &Breach) -> Sentence {
    match breach {
        Breach::SharedAccount(id) => sentence!("two users have the account {}", quoted(id)),
        Breach::OtherAccount { was, now } => {
            sentence!("the account was {}, and is now {}", quoted(was), quoted(now))
        }
        Breach::OthersValue(value) => {
            sentence!("one user's page shows {}, which was sent for the other", quoted(value))
        }
        Breach::Markup(url) => sentence!("it is an element of {}", crate::urls::place(url)),
        Breach::SentOn(relay_state) => sentence!("it was {}", quoted(relay_state)),
    }
}

pub fn of_lack(lack: &Lack, record: &Record) -> &'static str {
    let is_new = |step: &Step| step.as_login().is_some_and(|it| it.user.is_new());
    match lack {
        Lack::User if record.plan.steps.iter().any(is_new) => {
            "a new user does not get to the session page; put `second_user = \"FILE\"` at the top, \
             with a user whom the app knows, or give finish_steps for its form"
        }
        Lack::User => {
            "the second user does not get to the session page; put `second_user = \"FILE\"` at the \
             top, with a user whom the app knows, or give finish_steps for its form"
        }
        Lack::Account => {
            "no page shows which account a session has; put `account = \"JSON.PATH\"` or \
             `account = { pattern = \"REGEX\" }` in [sp], for the app's own ID on the session page"
        }
        Lack::SecondLogin => {
            "the SP starts no login in a browser that has a session, and takes no IdP-initiated one"
        }
        Lack::Cookies => "the session goes on with no cookies at all, so they show nothing",
        Lack::Name => {
            "no page shows the user's name; give a session_url that does, and a policy that sends it"
        }
        Lack::OtherPage => "every login ends at deep_link, so it shows nothing; give another page",
        Lack::Logout => "the logout itself does not work: see the cases logout and sp-logout",
    }
}

pub fn of_letter_case(found: LetterCase) -> &'static str {
    match found {
        LetterCase::SameAccount => "letter case does not matter: both NameIDs get one account",
        LetterCase::OtherAccount => "letter case matters: each NameID gets its own account",
        LetterCase::Refused => "letter case matters: the NameID in another case is refused",
    }
}

pub fn of_tolerance(Tolerance { taken, refused }: Tolerance) -> Sentence {
    let taken = taken.map(|seconds| sentence!("taken {} s after it expired", seconds));
    let refused = refused.map(|seconds| sentence!("refused {} s after it expired", seconds));
    Sentence::list(taken.into_iter().chain(refused), "and")
}

fn has_logout(record: &Record) -> bool {
    record.plan.steps.iter().any(|step| matches!(step.action, Action::Logout | Action::LogoutAtSp))
}

/// Words for the way that failed, where a case tries several.
fn way_of(record: &Record) -> Sentence {
    let mut logins = record.plan.steps[..record.steps.len()].iter().filter_map(Step::as_login);
    let Some(login) = logins.next_back() else { return Sentence::default() };
    let flow = if login.start.is_some() { "SP-initiated" } else { "IdP-initiated" };
    match (&login.signing, &login.tenant) {
        (Signing::KeyOf(tenant), _) => sentence!(" (the key of {}, in the {} flow)", tenant, flow),
        _ if let Subject::Like(_, likeness) = &login.user => Sentence::from(match likeness {
            Likeness::OtherDomain => " (they differ in the domain)",
            Likeness::Tagged => " (they differ in a +tag)",
            Likeness::LongWith(_) | Likeness::LongestWith(_) => {
                " (they differ only far from their start)"
            }
            Likeness::OtherCase => " (they differ in letter case)",
        }),
        (Signing::NextKey, _) => " (under the next key)".into(),
        (_, Some(tenant)) => sentence!(" (in a login of the tenant {})", tenant),
        _ if login.start.is_none() => sentence!(" (in the {} flow)", flow),
        _ => Sentence::default(),
    }
}
