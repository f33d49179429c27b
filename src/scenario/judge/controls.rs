//! The two controls, without which nothing can be judged.

use super::{Judge, blocked};
use crate::finding::{ErrorKind, Result};
use crate::net::{self, shown};
use crate::scenario::client::{Navigation, Page, Step};
use crate::scenario::transcript::Transcript;
use crate::scenario::{CaseReport, Verdict};
use crate::text::toml_line;

impl Judge<'_> {
    /// A visitor with no cookies must not look logged in.
    pub fn control_no_session(&mut self, transcript: &mut Transcript) -> Result<CaseReport> {
        let check = &self.scenario.sp.check;
        let empty_post = Navigation {
            url: net::parse(&self.scenario.policy.acs_url)?,
            form: Some("SAMLResponse=".to_owned()),
        };
        let idp = self.driver.idp_page(None)?;
        let (step, sent) = match &check.url {
            Some(url) => (Step::Open(url), "a request for the session page, with no cookies"),
            None => (Step::Arrive { idp: &idp, with: &empty_post }, "an empty SAMLResponse"),
        };
        let page = self.driver.visit(step, transcript)?;
        let without_content = check.with_rule(check.rule.without_content());
        self.driver.baseline.needs_no_content = !without_content.on(&page).is_present();
        let mut report = if page.loops() {
            CaseReport::new(Verdict::Fail, format!("{} redirects for ever", shown(&page.url)))
                .because("a visitor would see the browser's error page")
        } else if check.on(&page).is_present() {
            let detail = "a visitor who never logged in already counts as logged in";
            CaseReport::new(Verdict::Fail, detail)
                .because("every case would look accepted")
                .fixed_by(self.narrower_check(&page, transcript))
        } else {
            return Ok(CaseReport::new(Verdict::Pass, "no session"));
        };
        report.sent = Some(sent.to_owned());
        report.received.push(page.describe(transcript));
        report.add_reasons(blocked(&page.blocked));
        Ok(report)
    }

    /// A good login must work.
    pub fn control_login(&mut self, transcript: &mut Transcript) -> Result<CaseReport> {
        match self.driver.attempt(&self.driver.good_login(), transcript) {
            Ok(attempt) if attempt.works() => {
                self.health.get_mut().begin("control-login");
                self.health.get_mut().worked();
                self.driver.baseline.response = Some(attempt.response);
                Ok(CaseReport::new(Verdict::Pass, "accepted"))
            }
            Ok(attempt) => {
                Ok(transcript.off_the_record(|transcript| self.diagnose(attempt, transcript)))
            }
            Err(error) if error.kind() == ErrorKind::Refused => {
                Ok(transcript.off_the_record(|transcript| self.diagnose_start(&error, transcript)))
            }
            Err(error) => Err(error),
        }
    }

    fn narrower_check(&self, visitors_page: &Page, transcript: &mut Transcript) -> String {
        let login = self.driver.good_login();
        let attempt =
            transcript.off_the_record(|transcript| self.driver.attempt(&login, transcript));
        let name = attempt.ok().and_then(|attempt| attempt.user_named_on(&attempt.page));
        match name.filter(|name| !visitors_page.contains(name)) {
            Some(name) => format!(
                "after a login the page names the user: put `logged_in = {{ {} }}` in [sp]",
                toml_line("body_contains", &name)
            ),
            None => format!(
                "name a page that needs a login in session_url, or narrow the rule, as in \
                 `logged_in = {{ {} }}`",
                toml_line("body_contains", self.scenario.user.username())
            ),
        }
    }
}
