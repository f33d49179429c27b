//! What may explain a failure, and how much it counts for.

use super::topics::Topic;
use crate::finding::{Code, Finding};

/// What only the capture shows about one message.
#[derive(Default, Clone)]
pub struct Faults {
    /// These are reported however the login ends.
    pub facts: Vec<Clue>,
    /// These are reported only as the likely causes of a failure.
    pub guesses: Vec<Clue>,
    /// The receiver's own answer, which follows from any cause.
    pub reply: Option<Finding>,
    /// The position of the request that this message answers.
    pub request: Option<usize>,
    pub is_unanswered: bool,
}

#[derive(Clone)]
pub struct Clue {
    pub finding: Finding,
    pub strength: Strength,
    /// What an error page would speak of, if this were the cause.
    pub topic: Option<Topic>,
    /// The value that such a page might repeat.
    pub value: Option<String>,
}

/// How much a clue says by itself, whatever the error page says.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    /// It is no cause, unless the page points to it.
    Nothing,
    /// Many good logins have it.
    Weak,
    /// Some good logins have it.
    Fair,
    /// Few good logins have it.
    Strong,
    /// The capture or the org's files show that it is wrong.
    Shown,
}

/// The findings on one message that are no errors, and may be a cause all the same.
const OF_MESSAGES: [(Code, Topic, Strength); 9] = [
    (Code::AccessUnknown, Topic::Access, Strength::Strong),
    (Code::RepeatedAttribute, Topic::Attributes, Strength::Fair),
    (Code::NoAttributes, Topic::Attributes, Strength::Fair),
    (Code::EmptyValue, Topic::Attributes, Strength::Weak),
    (Code::AwkwardValue, Topic::Attributes, Strength::Weak),
    (Code::NoNameId, Topic::NameId, Strength::Strong),
    (Code::NotAnEmail, Topic::NameId, Strength::Fair),
    (Code::Sha1, Topic::Algorithm, Strength::Fair),
    (Code::PartlySigned, Topic::WhatIsSigned, Strength::Fair),
];

impl Faults {
    pub fn into_findings(self) -> impl Iterator<Item = Finding> {
        let causes = self.guesses.into_iter().filter(|guess| guess.finding.rank.is_some());
        self.facts.into_iter().chain(causes).map(|clue| clue.finding).chain(self.reply)
    }
}

impl Clue {
    pub fn new(topic: Topic, strength: Strength, finding: Finding) -> Self {
        Self { finding, strength, topic: Some(topic), value: None }
    }

    pub fn with_value(self, value: Option<&str>) -> Self {
        Self { value: value.map(str::to_owned), ..self }
    }
}

impl From<Finding> for Clue {
    fn from(finding: Finding) -> Self {
        let listed = OF_MESSAGES.iter().find(|(code, ..)| finding.is(*code));
        // A bare status says that something failed, and not why.
        let is_shown = (finding.is_error() && !finding.is(Code::ErrorStatus))
            || finding.is(Code::RefusalExplained);
        let strength = match listed {
            _ if is_shown => Strength::Shown,
            Some((.., strength)) => *strength,
            None => Strength::Nothing,
        };
        Self { finding, strength, topic: listed.map(|(_, topic, _)| *topic), value: None }
    }
}
