//! An SP that refuses bad responses with a 5xx as its habit has one fault, and gets one note.

use super::Verdict;
use super::judge::{Fault, Outcome, Reason, Remark};
use super::report::CaseResult;
use crate::finding::Code;
use crate::sentence::sentence;

/// How the SP has refused responses so far.
#[derive(Default)]
pub enum Refusals {
    #[default]
    NoneYet,
    /// The first was in this case, and had this status.
    Crashes { status: u16, first: String },
    /// The first was orderly, so a crash is news each time.
    Orderly,
}

impl Refusals {
    /// Makes a pass of a note that an earlier case has given already.
    pub fn note(&mut self, case: &str, outcome: &Outcome, report: &mut CaseResult) {
        match (&outcome.reason, &*self) {
            (Reason::Fault(Fault::Crashed(status)), Self::NoneYet) => {
                *self = Self::Crashes { status: *status, first: case.to_owned() };
            }
            (Reason::Fault(Fault::Crashed(now)), Self::Crashes { status, first })
                if now == status
                    && report.verdict == Verdict::Note
                    && outcome.remark != Remark::OtherOrderAccepted =>
            {
                report.detail = sentence!("refused, with {} as in {}", status, first);
                (report.verdict, report.code) = (Verdict::Pass, Code::LoginRefused);
                (report.why, report.fix) = (Vec::new(), None);
            }
            (Reason::Refused, Self::NoneYet) => *self = Self::Orderly,
            _ => {}
        }
    }
}
