//! Why the good login does not work, as far as trying it in other ways has shown.

use super::search::{Search, Trial};
use super::tweak::Tweak;
use super::{Judge, blocked, cookies, observations};
use crate::finding::{Code, Error};
use crate::net::shown;
use crate::scenario::client::{Client, Page};
use crate::scenario::driver::Attempt;
use crate::scenario::transcript::Transcript;
use crate::scenario::{CaseReport, Verdict};
use crate::text::{join, quote, toml_line};

const ASSUMED: &str = "this rests on the encrypted layout, which is assumed: no encrypted response \
    from Salesforce is public, so inspect one from your org";

impl Judge<'_> {
    /// The report on a good login that failed.
    pub(super) fn diagnose(
        &self,
        mut attempt: Attempt<'_>,
        transcript: &mut Transcript,
    ) -> CaseReport {
        let fault = attempt.fault.as_deref().unwrap_or_default();
        let report = CaseReport::new(Verdict::Fail, format!("a good login does not work: {fault}"))
            .because("every case would look refused");
        let mut report = self.with_evidence(report, None, &attempt, transcript);
        report.add_reasons(observations(&attempt));
        report.add_reasons(blocked(&attempt.blocked));
        if attempt.response.refusal().is_some() {
            return report.fixed_by("choose a user whom the policy lets in");
        }
        if self.lacks_session_page(&attempt) {
            report.add_reason(format!("session_url, {}, is a 404", shown(&attempt.page.url)));
        }
        if !attempt.session.is_present()
            && let Some(lines) = self.better_check(&mut attempt, transcript)
        {
            report.add_reason("the login did work, and the scenario's check cannot see it");
            return report.fixed_by(lines);
        }
        self.try_other_ways(report, &attempt, transcript)
    }

    /// The report on a good login that did not even start.
    pub(super) fn diagnose_start(&self, error: &Error, transcript: &mut Transcript) -> CaseReport {
        let mut report = CaseReport::new(Verdict::Fail, error.summary());
        report.why = error.findings()[0].help.clone();
        if !error.is(Code::NoRequest) {
            return report;
        }
        if let Some(start) = self.find_start(transcript) {
            let lines = start.lines();
            let fix = format!("this was tried, and leads to a request: put {lines} in [sp]");
            return report.fixed_by(fix);
        }
        if Search::new(self, transcript).works(&Trial::of(Tweak::IdpInitiated)) {
            report.add_reason("an IdP-initiated login was tried, and works");
            return report.fixed_by("correct login_url, or take it out to test only that flow");
        }
        report
    }

    fn try_other_ways(
        &self,
        mut report: CaseReport,
        attempt: &Attempt<'_>,
        transcript: &mut Transcript,
    ) -> CaseReport {
        let lost = &attempt.lost_cookies;
        let mut search = Search::new(self, transcript);
        search.has_lost_cookies = !lost.is_empty();
        search.lacks_session_page = self.lacks_session_page(attempt);
        let tweaks = search.tweaks();
        let Some(found) = search.run(&tweaks) else {
            report.add_reasons(cookies::not_the_cause(lost));
            let tried = self.names(&tweaks);
            report.add_reason(format!("tried in vain, alone and together: {tried}"));
            return report.fixed_by(self.what_is_left(attempt));
        };
        if found.differences() == 0 {
            report.add_reason("the same login worked at a later try");
            return report.fixed_by("run it again once the SP is steady");
        }

        if !found.tweaks.is_empty() {
            let names = self.names(&found.tweaks);
            report.add_reason(format!("the login was tried, and works, with {names}"));
        }
        if found.tweaks.iter().any(|tweak| matches!(tweak, Tweak::Encryption(_))) {
            report.add_reason(ASSUMED);
        }
        let policy = &self.scenario.policy;
        let mut fixes: Vec<String> = found.tweaks.iter().map(|tweak| tweak.fix(policy)).collect();
        if let Some(lines) = search.better_check {
            // Cookies can be tried only once the scenario can see a session.
            fixes.push(lines);
        } else if !found.keeps_cookies {
            report.add_reasons(cookies::not_the_cause(lost));
        } else if let Some(cause) = self.cookies_as_cause(&found, transcript) {
            report.add_reason(cause);
            fixes.push("change that cookie in the SP, since real users would fail too".into());
        } else {
            report.add_reason("it works in the built-in client, with no scripts");
        }
        if fixes.is_empty() { report } else { report.fixed_by(fixes.join("; ")) }
    }

    /// The trial changed the client as well as the cookies, so the cookies are tried by themselves.
    fn cookies_as_cause(&self, found: &Trial, transcript: &mut Transcript) -> Option<String> {
        let login = found.login(&self.driver);
        let lost = self.driver.attempt(&login, transcript).ok()?.lost_cookies;
        let works = |client: &dyn Client, transcript: &mut Transcript| {
            Ok(self.driver.attempt_with(client, &login, transcript)?.works())
        };
        let needed = self.needed_cookies(&lost, transcript, works)?;
        Some(cookies::named_as_cause(&needed))
    }

    /// Advice for when nothing that can be tried from here helps.
    fn what_is_left(&self, attempt: &Attempt<'_>) -> String {
        if matches!(attempt.landing.status, Some(..300))
            && let Some(name) = attempt.user_named_on(&attempt.landing)
        {
            let rule = toml_line("body_contains", &name);
            return format!(
                "the landing page names the user, so the login may have worked: correct \
                 session_url, or take it out and put `logged_in = {{ {rule} }}` in [sp]"
            );
        }
        if self.lacks_session_page(attempt) {
            return "set session_url to a page that exists and needs a login".to_owned();
        }
        let issuer = quote(crate::idp::issuer(Some(&self.scenario.policy), &self.scenario.org));
        let certificate = self.driver.idp.key().certificate();
        let mut untried = vec![format!(
            "whether the SP trusts `samlsim metadata` (issuer {issuer}, certificate {certificate})"
        )];
        if self.scenario.sp.start.is_none() {
            untried.push("the SP-initiated flow, which needs a login_url".to_owned());
        }
        if has_scripts_not_run(&attempt.landing) || has_scripts_not_run(&attempt.page) {
            untried.push("the page's scripts, which `browser = true` in [sp] runs".to_owned());
        }
        untried.extend(attempt.response.warnings().iter().map(|warning| warning.message.clone()));
        format!("read the SP's log; not checked: {}", untried.join("; "))
    }

    fn lacks_session_page(&self, attempt: &Attempt<'_>) -> bool {
        attempt.page.status == Some(404) && self.scenario.sp.check.is_at(&attempt.page)
    }

    fn names(&self, tweaks: &[Tweak]) -> String {
        join(tweaks.iter().map(|tweak| tweak.name(&self.scenario.policy)), "and")
    }
}

fn has_scripts_not_run(page: &Page) -> bool {
    page.rendered.is_none() && page.document().has_scripts()
}
