//! The apps of a browser's ended sessions, and how far each has come with its logout.

use std::fmt;

use super::answer::Answer;
use crate::idp::Session;

/// It outlives the session, so that a logout which stops half-way can be tried again.
#[derive(Default)]
pub struct Logout {
    /// The last is asked first.
    participants: Vec<(Participant, Progress)>,
    /// The service provider that asked for it, until that one is answered.
    pub initiator: Option<Answer>,
}

/// One login to one app.
#[derive(Clone, PartialEq)]
pub struct Participant {
    pub app: String,
    pub login: Session,
}

#[derive(PartialEq)]
pub enum Progress {
    NotAsked,
    Asked,
    /// It holds what could not be checked about the answer.
    LoggedOut(Option<String>),
    Failed(String),
    /// Nothing listens at this URL.
    Down(String),
    NoSingleLogout,
    NoPolicy,
}

impl Logout {
    pub fn add(&mut self, logins: impl IntoIterator<Item = (String, Session)>) {
        self.participants.retain(|(_, progress)| !progress.is_logged_out());
        let waiting = |(app, login)| (Participant { app, login }, Progress::NotAsked);
        self.participants.extend(logins.into_iter().map(waiting));
    }

    /// A new login to an app takes the place of this browser's earlier ones there.
    pub fn forget(&mut self, app: &str) {
        self.participants.retain(|(participant, _)| participant.app != app);
    }

    /// An app that kept the browser last time is asked last, so that it holds up no other.
    pub fn try_again(&mut self) {
        self.initiator = None;
        self.participants.sort_by_key(|(_, progress)| *progress != Progress::Asked);
        for (_, progress) in self.participants.iter_mut().filter(|it| !it.1.is_logged_out()) {
            *progress = Progress::NotAsked;
        }
    }

    pub fn ask_next(&mut self) -> Option<Participant> {
        let (participant, progress) =
            self.participants.iter_mut().rfind(|(_, it)| *it == Progress::NotAsked)?;
        *progress = Progress::Asked;
        Some(participant.clone())
    }

    /// An app that two tabs have asked may refuse the second, as it has logged out already.
    pub fn record(&mut self, participant: &Participant, progress: Progress) {
        let entry = self.participants.iter_mut().find(|(it, _)| it == participant);
        if let Some((_, known)) = entry.filter(|(_, known)| !known.is_logged_out()) {
            *known = progress;
        }
    }

    pub fn progress(&self) -> &[(Participant, Progress)] {
        &self.participants
    }
}

impl Progress {
    pub fn is_logged_out(&self) -> bool {
        matches!(self, Self::LoggedOut(_))
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAsked => f.write_str("has not been asked to log out"),
            Self::Asked => f.write_str("was asked to log out, and has not answered"),
            Self::LoggedOut(None) => f.write_str("logged out"),
            Self::LoggedOut(Some(doubt)) => write!(f, "logged out, but {doubt}"),
            Self::Failed(fault) => f.write_str(fault),
            Self::Down(url) => write!(f, "is down, since nothing listens at {url}"),
            Self::NoSingleLogout => f.write_str("has no single logout, so its own session goes on"),
            Self::NoPolicy => f.write_str("its policy is broken or gone, so its session may go on"),
        }
    }
}
