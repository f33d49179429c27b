//! A scenario's `setup_steps`, for an app that must first be given a connection or a user.

use url::Url;

use super::client::{Move, Page};
use super::form_step::FormStep;
use super::play::Player;
use super::play::forms::{Filler, Progress};
use super::transcript::Transcript;
use crate::finding::Result;
use crate::sentence::{Sentence, sentence};

/// The app has the thing already, from an earlier run.
const CONFLICT: u16 = 409;

#[derive(Clone)]
pub enum SetupStep {
    Open(Url),
    PostJson {
        url: Url,
        json: String,
    },
    /// It is taken on the page that the step before has led to.
    OnForm(FormStep),
}

impl SetupStep {
    pub fn url(&self) -> Option<&Url> {
        match self {
            Self::Open(url) | Self::PostJson { url, .. } => Some(url),
            Self::OnForm(_) => None,
        }
    }

    pub fn on_form(&self) -> Option<&FormStep> {
        if let Self::OnForm(step) = self { Some(step) } else { None }
    }
}

/// Takes the steps in one browser. If one goes wrong, it gives that step's number and what happened.
pub fn run(player: &Player<'_>, transcript: &mut Transcript) -> Result<Option<(usize, Sentence)>> {
    let scenario = player.scenario;
    if scenario.sp.setup_steps.is_empty() {
        return Ok(None);
    }
    let browser = &mut *player.client.visitor(player)?;
    let mut filler = Filler { browser, transcript, user: &scenario.user, org: &scenario.org };
    let mut page: Option<Page> = None;
    for (number, step) in (1..).zip(&scenario.sp.setup_steps) {
        let taken = player.patience.retry(|| {
            let action = match step {
                SetupStep::Open(url) => Move::Open(url),
                SetupStep::PostJson { url, json } => Move::PostJson { url, json },
                SetupStep::OnForm(step) => {
                    let page = page.clone().expect("the first step opens a page");
                    return filler.take(std::slice::from_ref(step), page);
                }
            };
            Ok(Progress { page: filler.browser.go(action, filler.transcript)?, obstacle: None })
        });
        let fault = match taken {
            Err(error) => error.problems(),
            Ok(Progress { obstacle: Some(obstacle), .. }) => obstacle,
            Ok(Progress { page, .. })
                if page.next().is_some()
                    || page.error_status().is_some_and(|it| it != CONFLICT) =>
            {
                sentence!("it got {}", page.describe())
            }
            Ok(progress) => {
                page = Some(progress.page);
                continue;
            }
        };
        return Ok(Some((number, fault)));
    }
    Ok(None)
}
