//! Taking the steps of `login_steps` and `finish_steps`, in either client.

use super::throttle::{self, Interruption};
use crate::finding::Result;
use crate::salesforce::{Org, User};
use crate::scenario::client::{Move, Page, Visitor, elements};
use crate::scenario::form_step::{FormStep, Template};
use crate::scenario::transcript::Transcript;
use crate::sentence::{Sentence, quoted, sentence};

/// A visitor who fills in forms as one user.
pub struct Filler<'f> {
    pub browser: &'f mut dyn Visitor,
    pub transcript: &'f mut Transcript,
    pub user: &'f User,
    pub org: &'f Org,
}

/// Where the steps led.
pub struct Progress {
    pub page: Page,
    /// Why a step could not be taken there, with what the page has instead.
    pub obstacle: Option<Sentence>,
}

impl Filler<'_> {
    /// Takes the steps, but stops early if the visitor is sent to the IdP, since no step can follow
    /// that.
    pub fn take(&mut self, steps: &[FormStep], mut page: Page) -> Result<Progress, Interruption> {
        for step in steps.iter().flat_map(one_field_at_a_time) {
            page = self.browser.wait_until(page, &|page| step.fits(page), self.transcript)?;
            if page.next().is_some() {
                break;
            }
            match self.take_one(&step, &page)? {
                Ok(Some(next)) => page = next.after(page),
                Ok(None) => {}
                Err(obstacle) => {
                    throttle::check(&page)?;
                    return Ok(Progress { page, obstacle: Some(obstacle) });
                }
            }
        }
        Ok(Progress { page, obstacle: None })
    }

    /// Gives the page that follows, if the step does anything, or else the obstacle.
    fn take_one(&mut self, step: &FormStep, page: &Page) -> Result<Result<Option<Page>, Sentence>> {
        let elements = page.elements();
        let lacking = |what: &str, wanted: &str, kinds: &str, present: Sentence| {
            let present = if present.is_empty() {
                "it has none".into()
            } else {
                sentence!("its {} are {}", kinds, present)
            };
            Ok(Err(sentence!("there is no {} {} on the page; {}", what, quoted(wanted), present)))
        };
        let next = match step {
            FormStep::WaitFor(_) if step.fits(page) => return Ok(Ok(None)),
            FormStep::WaitFor(text) => {
                return Ok(Err(sentence!("the page never shows {}", quoted(text))));
            }
            FormStep::Click(text) => {
                let Some(control) = elements.control(text) else {
                    return lacking(
                        "link or button",
                        text,
                        "links and buttons",
                        elements.list_controls(),
                    );
                };
                self.browser.go(Move::Press(control), self.transcript)?
            }
            FormStep::Fill(values) => {
                let (title, template) = &values[0];
                let Some(field) = elements.field(title) else {
                    let present = elements::list(elements.fields.iter().map(|it| it.title()));
                    return lacking("field", title, "fields", present);
                };
                let value = self.value_of(template)?;
                if field.is_secret() {
                    self.transcript.secrets.keep_password(&value);
                }
                let input = match field.input(&value) {
                    Ok(input) => input,
                    Err(taken) => {
                        let (title, value) = (quoted(title), quoted(&value));
                        return Ok(Err(sentence!(
                            "the field {} takes {}, not {}",
                            title,
                            taken,
                            value
                        )));
                    }
                };
                self.browser.go(Move::Fill { field, input: &input }, self.transcript)?
            }
        };
        Ok(Ok(Some(next)))
    }

    fn value_of(&self, template: &Template) -> Result<String> {
        template.value_for(self.user, self.org, chrono::Utc::now())
    }
}

/// Filling one field may change the page, so each is looked for by itself.
fn one_field_at_a_time(step: &FormStep) -> Vec<FormStep> {
    match step {
        FormStep::Fill(values) => {
            values.iter().map(|it| FormStep::Fill(vec![it.clone()])).collect()
        }
        other => vec![other.clone()],
    }
}
