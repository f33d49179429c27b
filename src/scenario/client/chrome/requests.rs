//! The requests that a page's scripts have open, and whether any is worth waiting for.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use super::pace::Pace;

/// How long after its headers a reply's body is waited for. A stream has no end, and Chrome reports
/// none for a body that no script reads.
const BODY_TIME: Duration = Duration::from_millis(300);

#[derive(Default)]
pub struct OpenRequests {
    by_id: HashMap<String, OpenRequest>,
    /// The requests that took long. If one of them is made again, it is a long poll.
    slow: HashSet<String>,
}

struct OpenRequest {
    /// Its method and its URL without the query.
    name: String,
    started: Instant,
    answered: Option<Instant>,
}

impl OpenRequests {
    pub fn start(&mut self, id: String, method: &str, url: &str, pace: &mut Pace) {
        let name = format!("{method} {}", url.split('?').next().unwrap_or_default());
        if self.slow.contains(&name) {
            pace.note_endless(&name);
        }
        self.by_id.insert(id, OpenRequest { name, started: Instant::now(), answered: None });
    }

    pub fn answer(&mut self, id: &str) {
        if let Some(request) = self.by_id.get_mut(id) {
            request.answered = Some(Instant::now());
        }
    }

    pub fn end(&mut self, id: &str, pace: &mut Pace) {
        if let Some(request) = self.by_id.remove(id)
            && pace.note_ended(&request.name, request.started.elapsed())
        {
            self.slow.insert(request.name);
        }
    }

    /// What the last page left open will never end.
    pub fn forget(&mut self) {
        *self = Self::default();
    }

    /// At the time-out, a request that is still open is taken for one that never ends.
    pub fn give_up(&self, pace: &mut Pace) {
        for request in self.by_id.values().filter(|it| it.started.elapsed() > BODY_TIME * 3) {
            pace.note_endless(&request.name);
        }
    }

    pub fn are_awaited(&self, pace: &Pace) -> bool {
        self.by_id.values().any(|request| {
            !pace.is_endless(&request.name)
                && request.answered.is_none_or(|at| at.elapsed() < BODY_TIME)
        })
    }
}
