//! Whether a cookie that was dropped or withheld is why a login failed.

use super::Judge;
use crate::finding::Result;
use crate::scenario::client::builtin::{BuiltIn, Spared};
use crate::scenario::client::{Client, LostCookie};
use crate::scenario::transcript::Transcript;
use crate::text::join;

/// Each costs a login.
const MOST_TRIED_ALONE: usize = 4;

impl Judge<'_> {
    /// Says which cookies were lost, and whether that was shown to matter.
    pub(super) fn cookie_hint(
        &self,
        lost: &[LostCookie],
        transcript: &mut Transcript,
        works: impl Fn(&dyn Client, &mut Transcript) -> Result<bool>,
    ) -> Option<String> {
        match self.needed_cookies(lost, transcript, works) {
            Some(needed) => Some(named_as_cause(&needed)),
            None => not_the_cause(lost),
        }
    }

    /// The fewest of the lost cookies with which it `works`, and without which it does not. Only
    /// the built-in client can break Chrome's rules, so it makes both trials.
    pub(super) fn needed_cookies(
        &self,
        lost: &[LostCookie],
        transcript: &mut Transcript,
        works: impl Fn(&dyn Client, &mut Transcript) -> Result<bool>,
    ) -> Option<Vec<LostCookie>> {
        let mut works_with = |spared: Spared| {
            let client = BuiltIn::sparing(self.driver.network, spared);
            transcript.off_the_record(|transcript| works(&client, transcript)).unwrap_or(false)
        };
        let cookies_matter =
            !lost.is_empty() && works_with(Spared::All) && !works_with(Spared::None);
        if !cookies_matter {
            return None;
        }
        if lost.len() > 1 {
            for cookie in lost.iter().take(MOST_TRIED_ALONE) {
                if works_with(Spared::Named(cookie.name.clone())) {
                    return Some(vec![cookie.clone()]);
                }
            }
        }
        Some(lost.to_vec())
    }
}

pub fn named_as_cause(cookies: &[LostCookie]) -> String {
    format!("the cause: {}, and the same login works with {}", list(cookies), them(cookies))
}

/// Nothing, if none was lost.
pub fn not_the_cause(lost: &[LostCookie]) -> Option<String> {
    if lost.is_empty() {
        return None;
    }
    Some(format!("{}, but a trial with {} changed nothing", list(lost), them(lost)))
}

fn list(cookies: &[LostCookie]) -> String {
    join(cookies.iter().map(LostCookie::to_string), "and")
}

fn them(cookies: &[LostCookie]) -> &'static str {
    if cookies.len() == 1 { "it" } else { "them" }
}
