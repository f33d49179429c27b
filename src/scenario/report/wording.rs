//! An outcome in words.

use super::exhibit::{self, describe};
use super::trail::Trail;
use super::{CaseReport, Verdict, journey};
use crate::finding::{Code, Error, Finding};
use crate::idp::Change;
use crate::net::shown;
use crate::scenario::Weight;
use crate::scenario::case::Case;
use crate::scenario::judge::{
    Arrival, CopyUse, Doubt, Fault, Lack, Moment, Outcome, Reason, Remark, Replay, Steadiness,
    Unchecked,
};
use crate::scenario::observe::{Access, Observation, Who};
use crate::scenario::plan::Action;
use crate::scenario::record::Record;
use crate::scenario::secrets::Secrets;
use crate::scenario::suites::{Basis, Demand};
use crate::scenario::tenant::{Tenant, TenantKey};
use crate::text::{join, quote};

/// The name of the result that tells of lost logins.
const STEADINESS: &str = "control-steady";
const EXPECTED: &str = "the scenario expects it";
const BAD_LOGOUT: &str = "a user who logs out of Salesforce would stay logged in, or be stranded";
const BAD_SP_LOGOUT: &str = "a user who logs out of the SP would stay logged in, or be stranded";

struct Wording<'a> {
    case: &'a Case,
    outcome: &'a Outcome<'a>,
    verdict: Verdict,
    secrets: &'a Secrets,
}

pub fn of_case(case: &Case, outcome: &Outcome<'_>, strict: bool, secrets: &Secrets) -> CaseReport {
    let number = outcome.record.steps.len();
    let (Some(step), Reason::Fault(_)) = (case.steps.get(number - 1), &outcome.reason) else {
        return of_outcome(case, outcome, strict, secrets);
    };
    let report = of_outcome(&step.case, outcome, strict, secrets);
    CaseReport { detail: format!("step {number}: {}", report.detail), step: Some(number), ..report }
}

/// The report of a case that involves a tenant whose own good login does not work.
pub fn without_control(case: &Case, control: &str) -> CaseReport {
    let report = CaseReport::new(Verdict::Error, format!("not judged: see {control}"));
    CaseReport { weight: case.weight(), ..report }
}

/// A control's report speaks of the org, and of `[sp]`.
pub fn of_tenants_control(mut report: CaseReport, tenant: &Tenant) -> CaseReport {
    let key = match &tenant.key {
        TenantKey::Stored(name) => format!("--key-name {name}"),
        TenantKey::Given(_) => "--key FILE".to_owned(),
    };
    let metadata = format!("`samlsim metadata {key} --my-domain {}`", tenant.my_domain);
    for text in report.why.iter_mut().chain(&mut report.fix) {
        *text = text.replace("[sp]", "its [[tenant]]").replace("`samlsim metadata`", &metadata);
    }
    CaseReport { name: format!("{}-{}", report.name, tenant.name), ..report }
}

fn of_outcome(case: &Case, outcome: &Outcome<'_>, strict: bool, secrets: &Secrets) -> CaseReport {
    let crash = outcome.crash_status(case.demand);
    let verdict =
        if crash.is_some() && strict { Verdict::Fail } else { outcome.verdict(case.demand) };
    let wording = Wording { case, outcome, verdict, secrets };
    let mut report = wording.of_reason();
    if let Some(journey) = case.journey {
        report = journey::reword(journey, outcome, report);
    }
    report.is_crash = crash.is_some();
    report.weight = report.weight.or(case.weight());
    if matches!(outcome.reason, Reason::Unproved(_)) {
        report.trail = Trail::of(outcome.record, secrets);
        return report;
    }
    let of_journey = case.journey.filter(|_| journey::is_of_test(outcome));
    let sent = of_journey.map(|it| it.about().sent).or(case.change.map(Change::description));
    exhibit::add(&mut report, sent, outcome.record, secrets);
    wording.add_remark(&mut report);
    let is_unsure =
        matches!(outcome.reason, Reason::Fault(Fault::Unclear) | Reason::Lacks(Lack::User));
    if outcome.is_turned_away() || is_unsure {
        report.add_reasons(exhibit::facts(outcome.record));
    }
    if verdict != Verdict::Pass {
        report.add_reasons(exhibit::blocked(outcome.record));
    }
    report
}

/// There is a result only if the SP lost a good login and then took one again.
pub fn of_steadiness(steadiness: &Steadiness) -> Option<CaseReport> {
    let first = steadiness.spells.first()?;
    let report = if steadiness.is_on_and_off() {
        let (lost, all) = (steadiness.lost, steadiness.lost + steadiness.worked);
        CaseReport::new(Verdict::Error, "good logins fail on and off")
            .because(format!(
                "{lost} of {all} were lost, the first {first}; real users would meet that too, and \
                 from then on no refusal could be told from a lost login"
            ))
            .fixed_by("look for servers that share no store of requests or sessions")
    } else {
        let detail = format!("a good login failed {first}, and worked at a later try");
        CaseReport::new(Verdict::Note, detail)
    };
    Some(CaseReport { name: STEADINESS.to_owned(), control: steadiness.is_on_and_off(), ..report })
}

/// The report of a case in which a step broke off.
pub fn of_error(verdict: Verdict, error: &Error) -> CaseReport {
    CaseReport {
        why: error.findings()[0].help.clone(),
        ..CaseReport::new(verdict, error.summary())
    }
}

impl Wording<'_> {
    fn of_reason(&self) -> CaseReport {
        match &self.outcome.reason {
            Reason::Accepted => self.says("accepted"),
            Reason::Refused => self.says("refused"),
            Reason::LoggedOut => self.says("the session ended, and a LogoutResponse came back"),
            Reason::Fault(fault) => self.of_fault(fault),
            Reason::Unproved(doubt) => self.of_doubt(doubt),
            Reason::Unchecked(Unchecked::Signature(warning)) => {
                self.says(format!("it works, but {warning}"))
            }
            Reason::Unchecked(Unchecked::Session) if !self.case.steps.is_empty() => self
                .says("every step holds, but without session_url the end of a session is not checked"),
            Reason::Unchecked(Unchecked::Session) => self
                .says("a LogoutResponse came back; without session_url the session is not checked"),
            Reason::Unchecked(Unchecked::Scripts) => self.says(
                "there is no redirect, but the page holds the other site's address and has scripts; \
                 run with --browser to see what they do",
            ),
            Reason::Held(showing) => self.says(journey::of_showing(self.case, showing)),
            Reason::Breach(breach) => self.says(journey::of_breach(breach)),
            Reason::Lacks(lack) => self.says(journey::of_lack(lack, self.outcome.record)),
            Reason::UnsignedCopy(usage) => self.of_unsigned_copy(*usage),
            Reason::SpecialName { arrival, is_new_user } => self.of_name(arrival, *is_new_user),
            Reason::NothingToReplay => {
                self.says("the response was refused the first time, so it cannot be replayed")
            }
        }
    }

    fn of_fault(&self, fault: &Fault) -> CaseReport {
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
                    .says(format!("another user is logged in: the page names {}", quote(name)))
                    .because(journey::OTHERS_ACCOUNT)
                    .fixed_by(journey::BY_NAME_ID);
                CaseReport { weight: self.case.weight().map(|_| Weight::Critical), ..report }
            }
            Fault::Unclear => self.unclear(),
            Fault::Loops(url) => self
                .says(format!("{} redirects for ever", shown(url)))
                .because("the user would see the browser's error page"),
            Fault::Unmet(unmet) => self.says(unmet).because(EXPECTED),
            Fault::Crashed(status) => self
                .says(format!("no session, but the SP crashed with {status}"))
                .because("bad input should be refused on purpose, not by an unhandled error")
                .fixed_by("answer with a 4xx, or with a page of the SP's own"),
            Fault::SessionGoesOn if matches!(last_action, Action::LogoutAtSp) => {
                self.says("the session goes on after the logout").because(BAD_SP_LOGOUT)
            }
            Fault::BadLogoutAnswer(fault) if matches!(last_action, Action::LogoutAtSp) => {
                self.says(fault).because(BAD_SP_LOGOUT)
            }
            Fault::SessionGoesOn => {
                self.cured("the session goes on after the LogoutRequest").because(BAD_LOGOUT)
            }
            Fault::OldCookiesWork => self
                .cured("the cookies from before the logout still work: only the browser's copy was removed")
                .because("whoever has copied the session's cookie stays logged in"),
            Fault::BadLogoutAnswer(fault) => self.cured(fault).because(BAD_LOGOUT),
        }
    }

    fn accepted(&self, detail: &str) -> CaseReport {
        let why = match self.case.demand {
            Demand::Refuse(Basis::BindsSp(section)) => {
                format!("it logs someone in on a response that fails a check of SAML 2.0 {section}")
            }
            Demand::Refuse(Basis::BindsIdp(section)) => format!(
                "it logs someone in on a response that an IdP may not send (SAML 2.0 {section}); \
                 that rule binds the IdP, and a careful SP does not rely on it"
            ),
            _ => EXPECTED.to_owned(),
        };
        let mut report = self.cured(detail).because(why);
        let sight = self.outcome.record.effect().and_then(|effect| effect.sight.as_ref());
        match sight.map(|sight| (&sight.observation, &sight.access)) {
            Some((Observation::Somebody(Who::Other(name)), _)) => {
                report.add_reason(format!("the session page names {}", quote(name)));
            }
            Some((_, Access::Doubtful(unmet))) => report.add_reason(format!(
                "logged_in does not hold ({unmet}), but the page shows a session all the same"
            )),
            _ => {}
        }
        report
    }

    fn turned_away(&self, sign: &str) -> CaseReport {
        if self.case.demand != Demand::Tolerate {
            let why = match self.case.weight() {
                Some(_) => "Salesforce sends this, so real users would be locked out",
                None => EXPECTED,
            };
            return self.cured(format!("refused, but it must be accepted: {sign}")).because(why);
        }
        let did = match self.outcome.crash_status(self.case.demand) {
            Some(status) => format!("a good response crashed the SP with {status}"),
            None => "refused".to_owned(),
        };
        if self.case.change == Some(Change::SlowLogin) {
            return self
                .cured(format!("{did} after two minutes at Salesforce"))
                .because("a user who is slow over a password or a second factor must start again");
        }
        self.cured(format!("{did}: this SP depends on Salesforce not sending this form"))
            .because("whether Salesforce uses this form is unknown")
    }

    fn unclear(&self) -> CaseReport {
        let sight = self.outcome.record.effect().and_then(|effect| effect.sight.as_ref());
        let page = sight.map(|sight| sight.page.describe(self.secrets)).unwrap_or_default();
        let mut report = self
            .says(format!(
                "not judged: the page is like neither a visitor's nor the user's: {page}"
            ))
            .because("it does not tell whether the user is in")
            .fixed_by(
                "give finish_steps if it is a page for new users; otherwise give a session_url \
                 that shows who is logged in, and is the same for every visitor who is not",
            );
        if let Some(Access::Denied(unmet) | Access::Doubtful(unmet)) = sight.map(|it| &it.access) {
            report.add_reason(format!("logged_in does not hold, since {unmet}"));
        }
        report
    }

    fn of_doubt(&self, doubt: &Doubt) -> CaseReport {
        let got = last_answer(self.outcome.record, self.secrets);
        match doubt {
            Doubt::Stopped { since, last_good } => {
                let problem = format!("not judged: the SP stopped taking good logins {since}");
                let mut help = format!(
                    "a refusal counts only if a good login works right after it, and that one got \
                     {got}"
                );
                if let Some(last_good) = last_good {
                    help += &format!("; the last that was seen to work was {last_good}");
                }
                help += "; look for a rate limit, a lockout or an outage";
                of_error(self.verdict, &Finding::error(Code::Unproved, problem).help(help).into())
            }
            Doubt::OnAndOff => self.says(format!("not judged: see {STEADINESS}")),
            Doubt::TwinRefused => {
                self.says("not judged: the SP refuses this login without the change too").because(
                    format!("it got {got}; give the case a flow and a user that the SP takes"),
                )
            }
            Doubt::Wavering => self
                .says("not judged: the SP's answer to this case changes from one try to the next")
                .because(format!("the last try got {got}")),
            Doubt::Scene => self
                .says("not judged: a step that only sets the scene went wrong")
                .because(format!("it got {got}")),
            Doubt::NoAccount(step) => {
                let page =
                    self.outcome.record.sight(*step).map(|it| it.page.describe(self.secrets));
                self.says("not judged: `account` finds no ID on the session page")
                    .because(format!("the page was {}", page.unwrap_or_default()))
                    .fixed_by("correct `account` in [sp]")
            }
            Doubt::ChangingAccount => self
                .says("not judged: `account` differs between two logins of one user")
                .because("either it is not the account's ID, or each login makes a new account")
                .fixed_by("correct `account` in [sp], if it names a value of the session's"),
            Doubt::NoLoginAtDeepLink => self
                .says("not judged: deep_link starts no login")
                .because(got)
                .fixed_by("give a page that sends a visitor to Salesforce, or to the login page"),
        }
    }

    fn of_unsigned_copy(&self, usage: CopyUse) -> CaseReport {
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

    fn of_name(&self, arrival: &Arrival, is_new_user: bool) -> CaseReport {
        let accepted = match (is_new_user, self.case.is_built_in()) {
            (true, _) => "accepted for a new user",
            (false, true) => "accepted for the scenario's user, since no new one got in",
            (false, false) => "accepted",
        };
        match arrival {
            Arrival::Whole => self.says(format!("{accepted}; the name was seen to arrive")),
            Arrival::Start => {
                self.says(format!("{accepted}; only the name's start was seen to arrive"))
            }
            Arrival::NotSeen => self.says(format!("{accepted}; the name was not seen on any page")),
            Arrival::Changed(shown) => {
                let shown = quote(&self.secrets.mask(shown));
                self.cured(format!("{accepted}, but the name arrived changed: {shown}"))
            }
        }
    }

    fn add_remark(&self, report: &mut CaseReport) {
        match &self.outcome.remark {
            Remark::None | Remark::InScene => {}
            Remark::RefusedWithoutChange => {
                report.add_reason("the change is not the cause: the login fails without it too");
                report.fix = None;
            }
            Remark::Replays(ways) => add_ways(report, ways),
        }
    }

    fn says(&self, detail: impl Into<String>) -> CaseReport {
        CaseReport::new(self.verdict, detail)
    }

    /// The report of a fault, with the case's own cure as its fix.
    fn cured(&self, detail: impl Into<String>) -> CaseReport {
        CaseReport { fix: self.case.cure().map(str::to_owned), ..self.says(detail) }
    }
}

fn add_ways(report: &mut CaseReport, ways: &[Replay]) {
    let mut flows = Vec::new();
    let mut forms = Vec::new();
    for way in ways {
        match way {
            Replay::WithFreshCookies(flow) => flows.push(format!("the {}", flow.name())),
            Replay::IntoLogin { has_in_response_to: true } => forms.push("with"),
            Replay::IntoLogin { has_in_response_to: false } => forms.push("without"),
        }
    }
    let into_login =
        format!("a login that another visitor had started, {} InResponseTo", join(&forms, "and"));
    if !report.is_crash {
        let in_flows = format!("{} flow", join(&flows, "and"));
        report.detail +=
            &format!(" (in {})", if flows.is_empty() { &into_login } else { &in_flows });
    }
    if let Some(sent) = report.sent.as_mut().filter(|_| !forms.is_empty()) {
        *sent += &format!("; and into {into_login}");
    }
}

fn last_answer(record: &Record, secrets: &Secrets) -> String {
    match &record.last().effect {
        Ok(effect) => describe(effect, secrets).join(", and the "),
        Err(error) => error.summary(),
    }
}

impl std::fmt::Display for Moment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "during {}, at {} UTC", self.case, self.time.format("%H:%M:%S"))
    }
}
