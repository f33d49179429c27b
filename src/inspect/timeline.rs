//! A story as text: its timeline, its outcome and the causes of a failure.

use std::fmt;

use super::step::Outcome;
use super::story::{Story, is_of_reply};
use crate::finding::Finding;
use crate::text::{printable, shorten};

/// A longer timeline would hide the line that it is there to lead to.
const MOST_STEPS_SHOWN: usize = 20;

impl Story {
    /// The outcome as a sentence without its full stop.
    pub(crate) fn headline(&self) -> String {
        let decisive = self.decisive();
        let is_logout = decisive.is_some_and(|(_, report)| report.is_of_logout());
        let what = if is_logout { "logout" } else { "login" };
        match (self.outcome(), decisive) {
            (Some(Outcome::Failed), Some((index, _))) => {
                format!("The {what} failed at message {}", index + 1)
            }
            (Some(Outcome::EndedWell), _) => {
                format!("The {what} ended well, as far as the capture shows")
            }
            _ => format!("The capture cannot tell how the {what} ended"),
        }
    }

    /// The whole text, with each finding as `show` writes it.
    pub(crate) fn in_words(&self, show: impl Fn(&Finding) -> String) -> String {
        let mut paragraphs = vec![Timeline(self).to_string(), self.headline() + "."];
        let symptom = self.symptom().map(|(_, finding)| finding);
        paragraphs[1].extend(symptom.map(|finding| format!("\n{}", show(finding))));
        let causes = self.causes();
        for ((index, cause), rank) in causes.iter().zip(1..) {
            paragraphs.push(format!("Cause {rank}, in message {}:\n{}", index + 1, show(cause)));
        }
        let mut shown = symptom.or(causes.first().map(|(_, cause)| *cause));
        if self.outcome() == Some(Outcome::Failed) {
            paragraphs.extend(
                causes.is_empty().then(|| "Nothing in the capture points to a cause.".into()),
            );
        } else if let Some((index, finding)) = &self.first_fault {
            let heading = if finding.is_error() {
                "The first thing that went wrong"
            } else {
                "One thing is amiss"
            };
            paragraphs.push(format!("{heading}, in message {}:\n{}", index + 1, show(finding)));
            shown = Some(finding);
        } else {
            paragraphs[1].push_str(
                " Nothing is seen to go wrong between the messages, and none has an error.",
            );
        }
        if !shown.is_some_and(is_of_reply) {
            paragraphs.push(match self.ending() {
                Some(ending) => format!("The browser ends at {}.", printable(&ending.to_string())),
                None => "The capture does not show where the browser ends.".into(),
            });
        }
        paragraphs.join("\n\n")
    }
}

impl fmt::Display for Story {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.in_words(Finding::to_string))
    }
}

struct Timeline<'s>(&'s Story);

impl fmt::Display for Timeline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Timeline")?;
        let steps = self
            .0
            .reports
            .iter()
            .zip(1..)
            .filter_map(|(report, number)| Some((number, report.kind, report.step.as_ref()?)));
        for (number, kind, step) in steps.clone().take(MOST_STEPS_SHOWN) {
            let time = step.time.as_deref().and_then(|time| time.get(11..19));
            let time = time.map(|time| format!("{time}  ")).unwrap_or_default();
            let status = step.status.map(|status| format!("  {status}")).unwrap_or_default();
            let url = shorten(&step.url, 100);
            write!(
                f,
                "\n  {number:>2}  {time}{kind:<14}  {:<4} {}{status}",
                step.method,
                printable(&url)
            )?;
        }
        let more = steps.skip(MOST_STEPS_SHOWN).count();
        if more > 0 {
            write!(f, "\n      and {more} more")?;
        }
        Ok(())
    }
}
