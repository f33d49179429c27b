//! The `replay` case.

use super::Judge;
use crate::finding::Result;
use crate::scenario::driver::Attempt;
use crate::scenario::transcript::Transcript;
use crate::scenario::{Case, CaseReport, Verdict};
use crate::text::join;

impl<'a> Judge<'a> {
    /// In every flow: an SP that forgets each request once it is answered still needs a replay
    /// check for logins that answer none.
    pub(super) fn replay(&self, case: &'a Case, transcript: &mut Transcript) -> Result<CaseReport> {
        let flows = match case.required_flow() {
            Some(flow) => vec![flow],
            None => self.scenario.sp.flows(),
        };
        let mut reports = Vec::new();
        for flow in flows {
            let login = self.driver.login_for(case, flow);
            let send = |transcript: &mut Transcript| self.driver.attempt(&login, transcript);
            let first = self.proved(transcript, send, Attempt::works)?;
            if !first.works() {
                continue;
            }
            let send = |transcript: &mut Transcript| self.driver.replay(&first, transcript);
            let again = self.proved_refusal(None, transcript, send)?;
            reports.push((flow, self.report(case, &login, &again, transcript)));
        }
        let worst = reports.iter().map(|(_, report)| report).min_by_key(|report| report.rank());
        let Some(mut worst) = worst.cloned() else {
            let detail = "the response was refused the first time, so it cannot be replayed";
            return Ok(CaseReport::new(Verdict::Fail, detail));
        };
        if !worst.is_crash {
            let alike = reports.iter().filter(|(_, report)| report.verdict == worst.verdict);
            let flows = join(alike.map(|(flow, _)| format!("the {}", flow.name())), "and");
            worst.detail += &format!(" (in {flows} flow)");
        }
        Ok(worst)
    }
}
