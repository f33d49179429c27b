//! The `unsigned-assertion-added` case. Profiles 4.1.4.3 lets an SP discard the unsigned assertion
//! and use the signed one, so a session alone shows no flaw.

use super::Judge;
use crate::finding::Result;
use crate::idp::{Change, Contrast, FORGED_NAME, UnsignedCopy};
use crate::scenario::driver::{Attempt, Login};
use crate::scenario::transcript::Transcript;
use crate::scenario::{Case, CaseReport, Verdict};

impl<'a> Judge<'a> {
    /// With the copy after the signed assertion and before it, since an SP may take either end.
    pub(super) fn unsigned_copy(
        &self,
        case: &Case,
        login: &Login<'_>,
        transcript: &mut Transcript,
    ) -> Result<CaseReport> {
        let after = self.with_copy(case, login, false, transcript)?;
        if after.verdict == Verdict::Fail {
            return Ok(after);
        }
        let before = self.with_copy(case, login, true, transcript)?;
        Ok(if before.rank() < after.rank() { before } else { after })
    }

    fn with_copy(
        &self,
        case: &Case,
        login: &Login<'_>,
        comes_first: bool,
        transcript: &mut Transcript,
    ) -> Result<CaseReport> {
        let send = |contrast, transcript: &mut Transcript| {
            let login =
                Login { unsigned_copy: UnsignedCopy { comes_first, contrast }, ..login.clone() };
            self.decisive_attempt(case, &login, transcript)
        };
        // The same user in both comes first, since an SP may refuse a user that it does not know.
        let same = send(Contrast::None, transcript)?;
        let mut failure = self.report(case, login, &same, transcript);
        if !same.session.is_present() {
            return Ok(failure);
        }
        let with_evidence = |report, attempt: &Attempt<'_>, transcript: &Transcript| {
            self.with_evidence(report, case.change, attempt, transcript)
        };
        failure.received.clear();

        let forged = send(Contrast::OtherUser, transcript)?;
        let shows = |text: &str| forged.landing.contains(text) || forged.page.contains(text);
        // A page that says "there is no such user" names that user too.
        if shows(FORGED_NAME) && end_alike(&forged, &same) {
            failure.detail = "the user of the unsigned assertion was logged in".to_owned();
            return Ok(with_evidence(failure, &forged, transcript));
        }
        let names_user = |page| forged.user_named_on(page).is_some();
        let names_signed_user = names_user(&forged.page) || names_user(&forged.landing);

        // The SP may still be taking its conditions from the copy, or may show no name at all.
        let stale = send(Contrast::SignedOneExpired, transcript)?;
        if stale.session.is_present() && self.refuses_expired(case, login, transcript)? {
            failure.detail =
                "an expired signed assertion logs in beside a fresh unsigned one".to_owned();
            return Ok(with_evidence(failure, &stale, transcript));
        }
        let unseen =
            CaseReport::new(Verdict::Note, "accepted, and which assertion was used cannot be seen");
        let report = if !forged.session.is_present() {
            unseen.because(
                "it refused when the unsigned one named an unknown user, so it does read that one",
            )
        } else if names_signed_user {
            CaseReport::new(Verdict::Pass, "the unsigned assertion was not used")
        } else {
            unseen.because("no page names the user: give a session_url that does")
        };
        Ok(with_evidence(report, &forged, transcript))
    }

    fn refuses_expired(
        &self,
        case: &Case,
        login: &Login<'_>,
        transcript: &mut Transcript,
    ) -> Result<bool> {
        let expired = Login { change: Some(Change::Expired), ..login.clone() };
        let attempt = transcript
            .off_the_record(|transcript| self.decisive_attempt(case, &expired, transcript))?;
        Ok(!attempt.session.is_present())
    }
}

fn end_alike(a: &Attempt<'_>, b: &Attempt<'_>) -> bool {
    a.page.status == b.page.status && a.page.url.path() == b.page.url.path()
}
