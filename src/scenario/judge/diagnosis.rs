//! Why the good login does not work, found by trying it in other ways.

use super::{Judge, blocked, cookies, observations};
use crate::finding::{Code, Result};
use crate::idp::Change;
use crate::net::shown;
use crate::scenario::client::builtin::{BuiltIn, Spared};
use crate::scenario::client::{Client, LostCookie};
use crate::scenario::driver::{Attempt, Login};
use crate::scenario::start::Start;
use crate::scenario::transcript::Transcript;
use crate::scenario::{CaseReport, Encryption, Flow, Verdict};
use crate::text::{join, quote, toml_line};
use crate::xml::Hash;

const ASSUMED: &str = "this rests on the encrypted layout, which is assumed: no encrypted response \
    from Salesforce is public, so inspect one from your org";

/// One way in which a trial differs from the good login.
#[derive(Clone, PartialEq)]
enum Tweak {
    /// Another way to start it, or none for the IdP-initiated flow.
    Start(Option<Start>),
    Encryption(Encryption),
    OtherAlgorithm,
    SessionIndex,
    /// With the cookies that Chrome drops or withholds.
    Cookies,
}

/// The search for the fewest tweaks with which a login works.
struct Search<'j, 'a> {
    judge: &'j Judge<'a>,
    transcript: &'j mut Transcript,
    /// Those that the good login lost.
    lost_cookies: Vec<LostCookie>,
    /// Whether any login has lost one.
    has_lost_cookies: bool,
    /// With a session_url that does not exist, each trial must look for a session elsewhere.
    lacks_session_page: bool,
    /// What to write in `[sp]` instead, once a trial has found it.
    better_check: Option<String>,
}

impl Judge<'_> {
    /// The report on a good login that failed, or that did not even start.
    pub(super) fn diagnose(
        &self,
        outcome: Result<Attempt<'_>>,
        transcript: &mut Transcript,
    ) -> CaseReport {
        let mut attempt = match outcome {
            Ok(attempt) => attempt,
            Err(error) => return self.diagnose_start(&error, transcript),
        };
        let detail =
            format!("a good login does not work: {}", attempt.fault.as_deref().unwrap_or_default());
        let report =
            CaseReport::new(Verdict::Fail, detail).because("every case would look refused");
        let mut report = self.with_evidence(report, None, &attempt, transcript);
        report.add_reasons(observations(&attempt));
        report.add_reasons(blocked(&attempt.blocked));
        if attempt.response.refusal().is_some() {
            report.fix = Some("choose a user whom the policy lets in".to_owned());
            return report;
        }
        let is_missing = attempt.page.status == 404 && self.scenario.sp.check.is_at(&attempt.page);
        if is_missing {
            report.add_reasons([format!("session_url, {}, is a 404", shown(&attempt.page.url))]);
        }
        if !attempt.session.is_present()
            && let Some(lines) = self.better_check(&mut attempt, transcript)
        {
            report
                .add_reasons(["the login did work, and the scenario's check cannot see it".into()]);
            report.fix = Some(lines);
            return report;
        }
        let mut search = Search::new(self, transcript, attempt.lost_cookies.clone());
        search.lacks_session_page = is_missing;
        let tweaks = search.tweaks();
        match search.run(&tweaks) {
            Some(needed) => search.explain(&needed, &mut report),
            None => {
                let lost = &search.lost_cookies;
                report.add_reasons((!lost.is_empty()).then(|| cookies::not_the_cause(lost)));
                let tried = tweaks.iter().filter(|tweak| **tweak != Tweak::Cookies);
                let tried = join(tried.map(|tweak| tweak.name(self)), "and");
                report.add_reasons([format!("tried in vain, alone and together: {tried}")]);
                report.fix = Some(self.what_is_left(&attempt, is_missing));
            }
        }
        report
    }

    fn diagnose_start(&self, error: &crate::Error, transcript: &mut Transcript) -> CaseReport {
        let finding = &error.findings()[0];
        let mut report = CaseReport::new(Verdict::Fail, error.summary());
        report.why = finding.help.clone();
        if !finding.is(Code::NoRequest) {
            return report;
        }
        let mut search = Search::new(self, transcript, Vec::new());
        if let Some(start) = self.find_start(search.transcript) {
            let lines = start.lines();
            report.fix =
                Some(format!("this was tried, and leads to a request: put {lines} in [sp]"));
        } else if search.works(&[&Tweak::Start(None)]) {
            report.add_reasons(["an IdP-initiated login was tried, and works".to_owned()]);
            report.fix =
                Some("correct login_url, or take it out to test only that flow".to_owned());
        }
        report
    }

    /// Advice for when nothing that can be tried from here helps.
    fn what_is_left(&self, attempt: &Attempt<'_>, session_page_is_missing: bool) -> String {
        if let Some(name) =
            attempt.user_named_on(&attempt.landing).filter(|_| attempt.landing.status < 300)
        {
            return format!(
                "the landing page names the user, so the login may have worked: correct session_url, \
                 or take it out and put `logged_in = {{ {} }}` in [sp]",
                toml_line("body_contains", &name)
            );
        }
        if session_page_is_missing {
            return "set session_url to a page that exists and needs a login".to_owned();
        }
        let issuer = crate::idp::issuer(Some(&self.scenario.policy), &self.scenario.org);
        let mut untried = vec![format!(
            "whether the SP trusts `samlsim metadata` (issuer {}, certificate {})",
            quote(issuer),
            self.driver.idp.key().certificate()
        )];
        if self.scenario.sp.start.is_none() {
            untried.push("the SP-initiated flow, which needs a login_url".to_owned());
        }
        let pages = [&attempt.landing, &attempt.page];
        if pages.iter().any(|page| page.rendered.is_none() && page.document().has_scripts()) {
            untried.push("the page's scripts, which `browser = true` in [sp] runs".to_owned());
        }
        untried.extend(attempt.response.warnings().iter().map(|warning| warning.message.clone()));
        format!("read the SP's log; not checked: {}", untried.join("; "))
    }
}

impl<'j, 'a> Search<'j, 'a> {
    fn new(judge: &'j Judge<'a>, transcript: &'j mut Transcript, lost: Vec<LostCookie>) -> Self {
        Self {
            judge,
            transcript,
            has_lost_cookies: !lost.is_empty(),
            lost_cookies: lost,
            lacks_session_page: false,
            better_check: None,
        }
    }

    fn tweaks(&mut self) -> Vec<Tweak> {
        let scenario = self.judge.scenario;
        let mut tweaks = vec![Tweak::Cookies];
        match &scenario.sp.start {
            Some(_) => tweaks.push(Tweak::Start(None)),
            None => {
                tweaks.extend(self.judge.find_start(self.transcript).map(Some).map(Tweak::Start))
            }
        }
        if scenario.policy.encryption_certificate.is_some() {
            let others = Encryption::all().filter(|other| *other != scenario.sp.encryption);
            tweaks.extend(others.map(Tweak::Encryption));
        }
        tweaks.push(Tweak::OtherAlgorithm);
        tweaks.extend(scenario.policy.logout_url.is_none().then_some(Tweak::SessionIndex));
        tweaks
    }

    /// Each tweak alone, and then in sets of growing size. An empty set means that the login has
    /// begun to work by itself.
    fn run(&mut self, tweaks: &[Tweak]) -> Option<Vec<Tweak>> {
        // No encryption stands for every layout, to keep the failed logins few.
        let is_layout = |tweak: &&Tweak| matches!(tweak, Tweak::Encryption(Encryption::Layout(_)));
        let mut sets: Vec<Vec<&Tweak>> = vec![Vec::new()];
        for tweak in tweaks.iter().filter(|tweak| !is_layout(tweak)) {
            let with_it: Vec<_> = sets.iter().map(|set| [&set[..], &[tweak]].concat()).collect();
            sets.extend(with_it);
        }
        sets.retain(|set| set.len() > 1);
        sets.sort_by_key(Vec::len);
        let alone = tweaks.iter().map(|tweak| vec![tweak]);
        let mut found = alone.chain(sets).find(|set| self.works(set))?;
        if self.works(&[]) {
            return Some(Vec::new());
        }
        let unencrypted =
            found.iter().position(|tweak| **tweak == Tweak::Encryption(Encryption::Off));
        if let Some(at) = unencrypted.filter(|_| found.len() > 1) {
            let with = |layout| [&found[..at], &[layout], &found[at + 1..]].concat();
            let mut layouts = tweaks.iter().filter(is_layout).map(with);
            found = layouts.find(|set| self.works(set)).unwrap_or(found.clone());
        }
        Some(found.into_iter().cloned().collect())
    }

    fn works(&mut self, tweaks: &[&Tweak]) -> bool {
        let driver = &self.judge.driver;
        let lenient = BuiltIn::sparing(driver.network, Spared::All);
        let client: &dyn Client = match tweaks.contains(&&Tweak::Cookies) {
            true if !self.has_lost_cookies => return false,
            true => &lenient,
            false => driver.client,
        };
        let login = tweaked(driver.good_login(), tweaks.iter().copied());
        let Ok(mut attempt) = driver.attempt_with(client, &login, self.transcript) else {
            return false;
        };
        self.has_lost_cookies |= !attempt.lost_cookies.is_empty();
        if self.lacks_session_page
            && !attempt.works()
            && let Some(lines) = self.judge.better_check(&mut attempt, self.transcript)
        {
            self.better_check = Some(lines);
            return true;
        }
        attempt.works()
    }

    fn explain(&mut self, needed: &[Tweak], report: &mut CaseReport) {
        let judge = self.judge;
        if needed.is_empty() {
            report.add_reasons(["the same login worked at a later try".to_owned()]);
            report.fix = Some("run it again once the SP is steady".to_owned());
            return;
        }
        let changes = needed.iter().filter(|tweak| **tweak != Tweak::Cookies);
        let names = join(changes.clone().map(|tweak| tweak.name(judge)), "and");
        let mut fixes: Vec<String> = changes.map(|tweak| tweak.fix(judge)).collect();
        if !names.is_empty() {
            report.add_reasons([format!("the login was tried, and works, with {names}")]);
        }
        if needed.iter().any(|tweak| matches!(tweak, Tweak::Encryption(_))) {
            report.add_reasons([ASSUMED.to_owned()]);
        }
        let login = tweaked(judge.driver.good_login(), needed);
        let works = |client: &dyn Client, transcript: &mut Transcript| {
            Ok(judge.driver.attempt_with(client, &login, transcript)?.works())
        };
        if let Some(lines) = self.better_check.take() {
            // Cookies can be tried only once the scenario can see a session.
            fixes.push(lines);
        } else if needed.contains(&Tweak::Cookies) {
            let tweaked = judge.driver.attempt(&login, self.transcript);
            let lost = tweaked.map(|attempt| attempt.lost_cookies).unwrap_or_default();
            match judge.needed_cookies(&lost, self.transcript, works) {
                Some(cookies) => {
                    report.add_reasons([cookies::named_as_cause(&cookies)]);
                    fixes.push(
                        "change that cookie in the SP, since real users would fail too".into(),
                    );
                }
                None => {
                    report.add_reasons(["it works in the built-in client, with no scripts".into()])
                }
            }
        } else if !self.lost_cookies.is_empty() {
            report.add_reasons([cookies::not_the_cause(&self.lost_cookies)]);
        }
        report.fix = Some(fixes.join("; ")).filter(|fix| !fix.is_empty());
    }
}

impl Tweak {
    fn name(&self, judge: &Judge<'_>) -> String {
        match self {
            Self::Start(None) => format!("the {} flow", Flow::Idp.name()),
            Self::Start(Some(_)) => format!("the {} flow", Flow::Sp.name()),
            Self::Encryption(Encryption::Off) => "no encryption".to_owned(),
            Self::Encryption(other) => format!("the encrypted layout {}", other.name()),
            Self::OtherAlgorithm => format!("{} signatures", other_algorithm(judge)),
            Self::SessionIndex => "a SessionIndex".to_owned(),
            Self::Cookies => "the lost cookies".to_owned(),
        }
    }

    fn fix(&self, judge: &Judge<'_>) -> String {
        match self {
            Self::Start(None) => "take login_url out of [sp], to test only that flow".to_owned(),
            Self::Start(Some(start)) => {
                format!("put {} and `idp_initiated = false` in [sp]", start.lines())
            }
            Self::Encryption(other) => {
                format!("put `{}` in [sp]", toml_line("encryption", other.name()))
            }
            Self::OtherAlgorithm => {
                let element = judge
                    .scenario
                    .policy
                    .element(crate::salesforce::policy::Field::SigningAlgorithm);
                format!("put `<{element}>{}</{element}>` in the policy", other_algorithm(judge))
            }
            Self::SessionIndex => {
                "treat SessionIndex as optional in the SP, or turn single logout on in the policy"
                    .to_owned()
            }
            Self::Cookies => String::new(),
        }
    }
}

fn tweaked<'a, 't>(mut login: Login<'a>, tweaks: impl IntoIterator<Item = &'t Tweak>) -> Login<'a> {
    for tweak in tweaks {
        match tweak {
            Tweak::Start(start) => login.start = start.clone(),
            Tweak::Encryption(encryption) => login.encryption = *encryption,
            Tweak::OtherAlgorithm => login.change = Some(Change::OtherSigningAlgorithm),
            Tweak::SessionIndex => login.forces_session_index = true,
            Tweak::Cookies => {}
        }
    }
    login
}

fn other_algorithm(judge: &Judge<'_>) -> &'static str {
    if crate::idp::assumed::hash(&judge.scenario.policy) == Hash::Sha1 { "SHA256" } else { "SHA1" }
}
