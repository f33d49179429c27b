//! How many users an app lets in, and why the others are not, in bounded memory.

use std::collections::HashMap;

use serde::Serialize;

use super::Access;
use crate::finding::Finding;
use crate::idp::access::Doubt;
use crate::idp::decision::Decision;
use crate::salesforce::Policy;
use crate::sentence::Sentence;

/// An org has far fewer profiles. Further causes are counted together.
const MOST_CAUSES: usize = 500;
const MOST_EXAMPLES: usize = 3;

/// One app's answers.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct AppAccess {
    /// The policy's name.
    pub app: String,
    /// What people call the app.
    pub label: String,
    /// The service provider's entity ID.
    pub entity_id: String,
    /// How many users can log in.
    pub yes: usize,
    /// How many cannot.
    pub no: usize,
    /// For how many the files cannot tell.
    pub unknown: usize,
    /// The causes of no and then of unknown, each with the commonest first.
    pub causes: Vec<Cause>,
    /// Where each cause stands in `causes`. It is needed only while users are counted.
    #[serde(skip)]
    positions: HashMap<(Access, String), usize>,
}

/// The users who share one cause.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Cause {
    /// No or unknown.
    pub access: Access,
    /// The cause, in plain words.
    pub cause: String,
    /// What would let them in, or would settle it.
    pub remedy: String,
    #[serde(skip)]
    pub(crate) fix: Sentence,
    /// How many they are.
    pub users: usize,
    /// The first few usernames.
    pub examples: Vec<String>,
    /// What `check` found about the first of them.
    #[serde(skip)]
    pub(crate) first_finding: Option<Finding>,
}

impl AppAccess {
    pub(crate) fn new(policy: &Policy) -> Self {
        Self {
            app: policy.name.clone(),
            label: policy.title().to_owned(),
            entity_id: policy.entity_url.clone(),
            yes: 0,
            no: 0,
            unknown: 0,
            causes: Vec::new(),
            positions: HashMap::new(),
        }
    }

    /// Whether the files refuse everyone. Of a single user that says nothing about the app.
    pub fn admits_nobody(&self) -> bool {
        self.no > 1 && self.yes == 0 && self.unknown == 0
    }

    /// Gives the cause that the user is counted under, unless the answer is yes.
    pub(crate) fn count(&mut self, username: &str, decision: &Decision<'_>) -> Option<&mut Cause> {
        let access = Access::from_decision(decision);
        match access {
            Access::Yes => self.yes += 1,
            Access::No => self.no += 1,
            Access::Unknown => self.unknown += 1,
        }
        // Within one app, the gist of a denial stands for its whole cause.
        let mut key = (access, decision.doubt().map(Doubt::cause).or_else(|| decision.gist())?);
        let is_one_too_many =
            self.causes.len() >= MOST_CAUSES && !self.positions.contains_key(&key);
        if is_one_too_many {
            key.1 = "other causes".to_owned();
        }
        let position = *self.positions.entry(key).or_insert_with_key(|(_, key)| {
            let (cause, remedy) = match decision.denial() {
                _ if is_one_too_many => (key.clone(), Some("see each user's own row".into())),
                Some(denial) => {
                    (denial.brief(&decision.list, &decision.holdings), decision.remedy())
                }
                None => (key.clone(), decision.remedy()),
            };
            let fix = remedy.unwrap_or_default();
            self.causes.push(Cause {
                access,
                cause,
                remedy: fix.plain(),
                fix,
                users: 0,
                examples: Vec::new(),
                first_finding: None,
            });
            self.causes.len() - 1
        });
        let cause = &mut self.causes[position];
        cause.users += 1;
        if cause.examples.len() < MOST_EXAMPLES {
            cause.examples.push(username.to_owned());
        }
        Some(cause)
    }

    pub(crate) fn conclude(&mut self) {
        self.positions.clear();
        self.causes.sort_by_key(|cause| (cause.access, std::cmp::Reverse(cause.users)));
    }
}
