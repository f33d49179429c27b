//! An outcome in words.

use super::evidence::{self, describe};
use super::trace::Trace;
use super::{CaseResult, Verdict, journey};
use crate::finding::{Code, Error};
use crate::idp::Change;
use crate::salesforce::Policy;
use crate::scenario::Weight;
use crate::scenario::case::Case;
use crate::scenario::judge::{
    Arrival, CopyUse, Doubt, Fault, Flakiness, Lack, Moment, Outcome, Reason, Remark, Replay,
    Unchecked, is_of_test,
};
use crate::scenario::observe::{Access, Observation, Who};
use crate::scenario::plan::Action;
use crate::scenario::record::Record;
use crate::scenario::secrets::Secrets;
use crate::scenario::suites::{Basis, Demand, Rule};
use crate::scenario::tenant::{Tenant, TenantKey};
use crate::sentence::{Part, Sentence, quoted, sentence};
use crate::starter::stacks;
use crate::text::join;
use crate::urls::place;

/// The name of the result that tells of lost logins.
pub const STEADY_CONTROL: &str = "control-steady";
const EXPECTED: &str = "the scenario expects it";
const BAD_LOGOUT: &str = "a user who logs out of Salesforce would stay logged in, or be stranded";
const BAD_SP_LOGOUT: &str = "a user who logs out of the SP would stay logged in, or be stranded";

struct Wording<'a> {
    case: &'a Case,
    outcome: &'a Outcome,
    verdict: Verdict,
}

pub fn of_case(case: &Case, outcome: &Outcome, strict: bool, secrets: &Secrets) -> CaseResult {
    let number = outcome.record.steps.len();
    let (Some(step), Reason::Fault(_)) = (case.steps.get(number - 1), &outcome.reason) else {
        return of_outcome(case, outcome, strict, secrets);
    };
    let report = of_outcome(&step.case, outcome, strict, secrets);
    CaseResult {
        detail: sentence!("step {}: {}", number, report.detail),
        step: Some(number),
        ..report
    }
}

/// Adds the setting that mends a failure, if the ACS path is that of a stack which has one.
pub fn add_setting_of_stack(report: &mut CaseResult, case: &Case, policy: &Policy) {
    let acs = crate::saml::http_url(&policy.acs_url).filter(|_| report.verdict == Verdict::Fail);
    let stack = acs.as_ref().and_then(|url| stacks::recognise(url.path())).map(|found| found.stack);
    if let Some((stack, change)) = stack.zip(case.change())
        && let Some((_, setting)) = stack.fixes.iter().find(|(mended, _)| *mended == change)
        && let Some(fix) = &mut report.fix
    {
        fix.push(sentence!(
            "; the ACS path is that of {}, where {}",
            Part::Words(stack.name),
            Part::Words(setting)
        ));
    }
}

/// The report of a case that involves a tenant whose own good login does not work.
pub fn without_control(case: &Case, control: &str) -> CaseResult {
    let report = CaseResult::new(
        Verdict::Error,
        Code::ControlFailed,
        sentence!("not judged: see {}", control),
    );
    CaseResult { weight: case.weight(), ..report }
}

/// A tenant has a table and a key of its own.
pub fn of_tenants_control(mut report: CaseResult, tenant: &Tenant) -> CaseResult {
    let key = match &tenant.key {
        TenantKey::Stored(name) => format!("--key-name {name}"),
        TenantKey::Given(_) => "--key FILE".to_owned(),
    };
    let metadata = format!("`samlsim metadata {key} --my-domain {}`", tenant.my_domain);
    for sentence in report.why.iter_mut().chain(&mut report.fix) {
        *sentence = sentence.map(|part| match part {
            Part::SpTable => Part::Words("its [[tenant]]"),
            Part::MetadataCommand => Part::Text(metadata.clone()),
            other => other.clone(),
        });
    }
    report
}

fn of_outcome(case: &Case, outcome: &Outcome, strict: bool, secrets: &Secrets) -> CaseResult {
    let crash = outcome.crash_status(case.demand);
    let verdict =
        if crash.is_some() && strict { Verdict::Fail } else { outcome.verdict(case.demand) };
    let wording = Wording { case, outcome, verdict };
    let mut report = wording.of_reason();
    report = journey::reword(case, outcome, report);
    report.is_crash = crash.is_some();
    report.weight = report.weight.or(case.weight());
    if matches!(outcome.reason, Reason::Unproved(_)) {
        report.trace = Trace::of(&outcome.record, secrets);
        return report;
    }
    let of_journey = case.words().filter(|_| is_of_test(outcome));
    let sent = of_journey.map(|words| words.sent.into()).or_else(|| case.description());
    evidence::attach(&mut report, sent, &outcome.record, secrets);
    wording.add_remark(&mut report);
    let is_unsure =
        matches!(outcome.reason, Reason::Fault(Fault::Unclear) | Reason::Lacks(Lack::User));
    if outcome.is_turned_away() || is_unsure {
        report.why.extend(evidence::facts(&outcome.record));
    }
    if verdict != Verdict::Pass {
        report.why.extend(evidence::blocked(&outcome.record));
    }
    report
}

/// There is a result only if the SP lost a good login and then took one again.
pub fn of_flakiness(flakiness: &Flakiness) -> Option<CaseResult> {
    let first = flakiness.spells.first()?;
    let report = if flakiness.is_on_and_off() {
        let (lost, all) = (flakiness.lost, flakiness.lost + flakiness.worked);
        CaseResult::new(Verdict::Error, Code::FlakyLogin, "good logins fail on and off")
            .because(sentence!(
                "{} of {} were lost, the first {}; real users would meet that too, and \
                 from then on most refusals could not be told from a lost login",
                lost,
                all,
                first
            ))
            .fixed_by("look for servers that share no store of requests or sessions")
    } else {
        let detail = sentence!("a good login failed {}, and worked at a later try", first);
        CaseResult::new(Verdict::Note, Code::FlakyLogin, detail)
    };
    Some(CaseResult { control: flakiness.is_on_and_off(), ..report })
}

/// The report of a case in which a step broke off.
pub fn of_error(verdict: Verdict, error: &Error) -> CaseResult {
    let first = &error.findings()[0];
    let code = first.kind().unwrap_or(Code::Unreachable);
    CaseResult {
        why: Vec::from_iter(first.remedy()),
        ..CaseResult::new(verdict, code, error.problems())
    }
}

impl Wording<'_> {
    fn of_reason(&self) -> CaseResult {
        match &self.outcome.reason {
            Reason::Accepted => self.says("accepted"),
            Reason::Refused => self.says("refused"),
            Reason::LoggedOut => self.says("the session ended, and a LogoutResponse came back"),
            Reason::Fault(fault) => self.of_fault(fault),
            Reason::Unproved(doubt) => self.of_doubt(doubt),
            Reason::Unchecked(Unchecked::Signature(warning)) => {
                self.says(sentence!("it works, but {}", warning))
            }
            Reason::Unchecked(Unchecked::Session) if !self.case.steps.is_empty() => self
                .says("every step holds, but without session_url the end of a session is not checked"),
            Reason::Unchecked(Unchecked::Session) => self
                .says("a LogoutResponse came back; without session_url the session is not checked"),
            Reason::Unchecked(Unchecked::Scripts) => self.says(
                "there is no redirect, but the page holds the other site's address and has scripts; \
                 run with --browser to see what they do",
            ),
            Reason::Unchecked(Unchecked::SameMoment) => self.says(
                "each got their own account, but a real browser posts one response after the other; \
                 the built-in client posts them at once",
            ),
            Reason::LetterCase(found) => self.says(journey::of_letter_case(*found)),
            Reason::Late(tolerance) => self.says(journey::of_tolerance(*tolerance)),
            Reason::Held(showing) => self.says(journey::of_showing(self.case, showing)),
            Reason::Breach(breach) => self.says(journey::of_breach(breach)),
            Reason::Lacks(lack) => self.says(journey::of_lack(lack, &self.outcome.record)),
            Reason::UnsignedCopy(usage) => self.of_unsigned_copy(*usage),
            Reason::SpecialName { arrival, is_new_user } => self.of_name(arrival, *is_new_user),
            Reason::NothingToReplay => {
                self.says("the response was refused the first time, so it cannot be replayed")
            }
        }
    }

    fn of_fault(&self, fault: &Fault) -> CaseResult {
        let last_action = &self.outcome.record.last_step().action;
        match fault {
            Fault::Silent | Fault::NoRequest => match &self.outcome.record.last().effect {
                Err(error) => of_error(self.verdict, error),
                Ok(_) => unreachable!("these are the faults of a step that broke off"),
            },
            Fault::Accepted => self.accepted("accepted, but it must be refused"),
            Fault::ReachedForm => {
                self.accepted("accepted as far as the form of finish_steps, but it must be refused")
            }
            Fault::TurnedAway(sign) => self.turned_away(sign),
            Fault::OtherUser(name) => {
                let report = self
                    .says(sentence!("another user is logged in: the page names {}", quoted(name)))
                    .because(journey::OTHERS_ACCOUNT)
                    .fixed_by(journey::BY_NAME_ID);
                CaseResult { weight: self.case.weight().map(|_| Weight::Critical), ..report }
            }
            Fault::Unclear => self.unclear(),
            Fault::Loops(url) => self
                .says(sentence!("{} redirects for ever", place(url)))
                .because("the user would see the browser's error page"),
            Fault::Unmet(unmet) => self.says(unmet.clone()).because(EXPECTED),
            Fault::Crashed(status) => self
                .says(sentence!("no session, but the SP crashed with {}", status))
                .because("bad input should be refused on purpose, not by an unhandled error")
                .fixed_by("answer with a 4xx, or with a page of the SP's own"),
            Fault::SessionGoesOn if matches!(last_action, Action::LogoutAtSp) => {
                self.says("the session goes on after the logout").because(BAD_SP_LOGOUT)
            }
            Fault::BadLogoutAnswer(fault) if matches!(last_action, Action::LogoutAtSp) => {
                self.says(fault.clone()).because(BAD_SP_LOGOUT)
            }
            Fault::SessionGoesOn => {
                self.with_its_fix("the session goes on after the LogoutRequest").because(BAD_LOGOUT)
            }
            Fault::OldCookiesWork => self
                .with_its_fix("the cookies or the token from before the logout still work: only the browser's copy was removed")
                .because("whoever has copied the session's cookie stays logged in"),
            Fault::BadLogoutAnswer(fault) => self.with_its_fix(fault.clone()).because(BAD_LOGOUT),
        }
    }

    fn accepted(&self, detail: &'static str) -> CaseResult {
        let why = match self.case.demand {
            Demand::Refuse(Basis::Saml { rule: Rule::BindsSp(section), risk }) => {
                sentence!("{} (SAML 2.0 {})", risk, section)
            }
            Demand::Refuse(Basis::Saml { rule: Rule::BindsIdp(section), risk }) => sentence!(
                "{}, if the IdP ever sent one (SAML 2.0 {}); \
                 that rule binds the IdP, and a careful SP does not rely on it",
                risk,
                section
            ),
            _ => EXPECTED.into(),
        };
        let mut report = self.with_its_fix(detail).because(why);
        let sight = self.outcome.record.effect().and_then(|effect| effect.sight.as_ref());
        match sight.map(|sight| (&sight.observation, &sight.access)) {
            Some((Observation::Somebody(Who::Other(name)), _)) => {
                report.add_reason(sentence!("the session page names {}", quoted(name)));
            }
            Some((_, Access::Doubtful(unmet))) => report.add_reason(sentence!(
                "logged_in does not hold ({}), but the page shows a session all the same",
                unmet
            )),
            _ => {}
        }
        report
    }

    fn turned_away(&self, sign: &Sentence) -> CaseResult {
        if self.case.demand != Demand::Tolerate {
            let why = match self.case.weight() {
                Some(_) => "Salesforce sends this, so real users would be locked out",
                None => EXPECTED,
            };
            return self
                .with_its_fix(sentence!("refused, but it must be accepted: {}", sign))
                .because(why);
        }
        let did = match self.outcome.crash_status(self.case.demand) {
            Some(status) => sentence!("a good response crashed the SP with {}", status),
            None => "refused".into(),
        };
        if self.case.changes.procedure == Some(Change::SlowLogin) {
            return self
                .with_its_fix(sentence!("{} after two minutes at Salesforce", did))
                .because("a user who is slow over a password or a second factor must start again");
        }
        self.with_its_fix(sentence!("{}: this SP depends on Salesforce not sending this form", did))
            .because("whether Salesforce uses this form is unknown")
    }

    fn unclear(&self) -> CaseResult {
        let sight = self.outcome.record.effect().and_then(|effect| effect.sight.as_ref());
        let page = sight.map(|sight| sight.page.describe()).unwrap_or_default();
        let mut report = self
            .says(sentence!(
                "not judged: the page is like neither a visitor's nor the user's: {}",
                page
            ))
            .because("it does not tell whether the user is in")
            .fixed_by(
                "give finish_steps if it is a page for new users; otherwise give a session_url \
                 that shows who is logged in, and is the same for every visitor who is not",
            );
        if let Some(Access::Denied(unmet) | Access::Doubtful(unmet)) = sight.map(|it| &it.access) {
            report.add_reason(sentence!("logged_in does not hold, since {}", unmet));
        }
        report
    }

    fn of_doubt(&self, doubt: &Doubt) -> CaseResult {
        let got = last_answer(&self.outcome.record);
        match doubt {
            Doubt::Stopped { since, last_good } => {
                let problem = sentence!("not judged: the SP stopped taking good logins {}", since);
                let mut help = sentence!(
                    "a refusal counts only if a good login works right after it, and that one got \
                     {}",
                    got
                );
                if let Some(last_good) = last_good {
                    help.push(sentence!("; the last that was seen to work was {}", last_good));
                }
                help.push("; look for a rate limit, a lockout or an outage");
                self.says(problem).because(help)
            }
            Doubt::OnAndOff => self.says(sentence!("not judged: see {}", STEADY_CONTROL)),
            Doubt::BaselineRefused => {
                self.says("not judged: the SP refuses this login without the change too").because(
                    sentence!("it got {}; give the case a flow and a user that the SP takes", got),
                )
            }
            Doubt::Wavering => self
                .says("not judged: the SP's answer to this case changes from one try to the next")
                .because(sentence!("the last try got {}", got)),
            Doubt::Scene => self
                .says("not judged: a step that only sets the scene went wrong")
                .because(sentence!("it got {}", got)),
            Doubt::NoAccount(step) => {
                let page = self.outcome.record.sight(*step).map(|it| it.page.describe());
                self.says("not judged: `account` finds no ID on the session page")
                    .because(sentence!("the page was {}", page.unwrap_or_default()))
                    .fixed_by("correct `account` in [sp]")
            }
            Doubt::ChangingAccount => self
                .says("not judged: `account` differs between two logins of one user")
                .because("either it is not the account's ID, or each login makes a new account")
                .fixed_by("correct `account` in [sp], if it names a value of the session's"),
            Doubt::EchoedAccount => self
                .says("not judged: `account` gives a value that was sent in the response")
                .because("that shows whose response it was, and not which account it led to")
                .fixed_by("name the app's own ID in `account`, or take the line out of [sp]"),
            Doubt::NoLoginAtDeepLink => self
                .says("not judged: deep_link starts no login")
                .because(got)
                .fixed_by("give a page that sends a visitor to Salesforce, or to the login page"),
        }
    }

    fn of_unsigned_copy(&self, usage: CopyUse) -> CaseResult {
        let unseen = || self.says("accepted, and which assertion was used cannot be seen");
        match usage {
            CopyUse::Ignored => self.says("the unsigned assertion was not used"),
            CopyUse::TakesItsUser => {
                self.accepted("the user of the unsigned assertion was logged in")
            }
            CopyUse::TakesItsConditions => {
                self.accepted("an expired signed assertion logs in beside a fresh unsigned one")
            }
            CopyUse::ReadsIt => unseen().because(
                "it refused when the unsigned one named an unknown user, so it does read that one",
            ),
            CopyUse::CannotBeSeen => {
                unseen().because("no page names the user: give a session_url that does")
            }
        }
    }

    fn of_name(&self, arrival: &Arrival, is_new_user: bool) -> CaseResult {
        let accepted = match (is_new_user, self.case.is_built_in()) {
            (true, _) => "accepted for a new user",
            (false, true) => "accepted for the scenario's user, since no new one got in",
            (false, false) => "accepted",
        };
        match arrival {
            Arrival::Whole => self.says(sentence!("{}; the name was seen to arrive", accepted)),
            Arrival::Start => {
                self.says(sentence!("{}; only the name's start was seen to arrive", accepted))
            }
            Arrival::NotSeen => {
                self.says(sentence!("{}; the name was not seen on any page", accepted))
            }
            Arrival::Changed(shown) => {
                let shown = quoted(shown);
                self.with_its_fix(sentence!(
                    "{}, but the name arrived changed: {}",
                    accepted,
                    shown
                ))
            }
        }
    }

    fn add_remark(&self, report: &mut CaseResult) {
        match &self.outcome.remark {
            Remark::None | Remark::InScene => {}
            Remark::RefusedWithoutChange => {
                report.add_reason("the change is not the cause: the login fails without it too");
                report.fix = None;
            }
            Remark::NeedsRelayState(state) => {
                report.add_reason("the login was tried, and works, with a RelayState");
                report.fix = Some(relay_state_fix(state));
            }
            Remark::OtherOrderAccepted => report
                .detail
                .push("; with the two assertions in the other order, the user was logged in"),
            Remark::Replays(ways) => add_ways(report, ways),
        }
    }

    fn says(&self, detail: impl Into<Sentence>) -> CaseResult {
        CaseResult::new(self.verdict, self.outcome.code(), detail)
    }

    /// The report of a fault, with the case's own fix.
    fn with_its_fix(&self, detail: impl Into<Sentence>) -> CaseResult {
        CaseResult { fix: self.case.fix().map(Sentence::from), ..self.says(detail) }
    }
}

pub fn relay_state_fix(state: &str) -> Sentence {
    sentence!(
        "have the SP do without a RelayState, or give the policy a startUrl such as {}, which is \
         sent as one",
        quoted(state)
    )
}

fn add_ways(report: &mut CaseResult, ways: &[Replay]) {
    let mut flows = Vec::new();
    let mut forms = Vec::new();
    let mut is_in_new_response = false;
    for way in ways {
        match way {
            Replay::WithFreshCookies(flow) => flows.push(format!("the {}", flow.name())),
            Replay::IntoLogin { has_in_response_to: true } => forms.push("with"),
            Replay::IntoLogin { has_in_response_to: false } => forms.push("without"),
            Replay::InNewResponse(_) => is_in_new_response = true,
        }
    }
    let into_login =
        sentence!("a login that another visitor had started, {} InResponseTo", join(&forms, "and"));
    if !report.is_crash {
        let in_flows = sentence!("{} flow", join(&flows, "and"));
        let way = match (flows.is_empty(), forms.is_empty()) {
            (false, _) => in_flows,
            (true, false) => into_login.clone(),
            (true, true) => "a new Response, around the used Assertion".into(),
        };
        report.detail.push(sentence!(" (in {})", way));
    }
    if let Some(sent) = report.sent.as_mut().filter(|_| !forms.is_empty()) {
        sent.push(sentence!("; and into {}", into_login));
    }
    if let Some(sent) = report.sent.as_mut().filter(|_| is_in_new_response) {
        sent.push("; and its Assertion inside a new, unsigned Response");
    }
}

fn last_answer(record: &Record) -> Sentence {
    match &record.last().effect {
        Ok(effect) => Sentence::separated(describe(effect), ", and the "),
        Err(error) => error.problems(),
    }
}

impl std::fmt::Display for Moment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "during {}, at {} UTC", self.case, self.time.format("%H:%M:%S"))
    }
}
