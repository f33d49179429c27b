//! What a page might call a user by.

use crate::finding::Result;
use crate::idp::{FORGED_NAME, decision, is_identifying};
use crate::salesforce::{Org, Policy, User};
use crate::time::Time;

/// A shorter ID turns up on pages by chance.
const SHORTEST_IDENTIFIER: usize = 4;

/// A user, as the SP gets to know them.
#[derive(Clone)]
pub struct Person {
    /// Two logins with one NameID are of the same person, whatever else differs.
    name_id: String,
    facts: Vec<Fact>,
}

#[derive(Clone, PartialEq)]
struct Fact {
    /// The field or attribute. It pairs one person's value with another's.
    source: String,
    value: String,
    kind: FactKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum FactKind {
    /// It names this person and no other, as an email or a full name does.
    Identifier,
    /// It may be an ordinary word too, as a first name or the `admin` of an email may.
    PartOfName,
    Other,
}

impl Person {
    pub fn of(user: &User, policy: &Policy, org: &Org, now: Time) -> Result<Self> {
        let identity = decision::decide(policy, user, org, now).into_sending()?.outcome.ok();
        let name_id = identity.as_ref().map_or(user.username(), |identity| &identity.name_id);
        let mut person = Self::called(name_id);
        for (name, value) in identity.iter().flat_map(|identity| &identity.attributes) {
            let kind = if is_identifying(name) { FactKind::Identifier } else { FactKind::Other };
            person.add(&format!("attribute {name}"), value, kind);
        }
        let field = |name| user.field(name).unwrap_or_default();
        for name in ["Username", "Email", "Name"] {
            person.add(name, &field(name), FactKind::Identifier);
        }
        for name in ["Username", "Email"] {
            let local_part = field(name).split('@').next().unwrap_or_default().to_owned();
            person.add(&format!("start of {name}"), &local_part, FactKind::PartOfName);
        }
        let (first, last) = (field("FirstName"), field("LastName"));
        person.add("FirstName", &first, FactKind::PartOfName);
        person.add("LastName", &last, FactKind::PartOfName);
        if !first.is_empty() && !last.is_empty() {
            person.add("full name", &format!("{first} {last}"), FactKind::Identifier);
        }
        Ok(person)
    }

    /// The user of the unsigned assertion in `unsigned-assertion-added`.
    pub fn forged() -> Self {
        Self::called(FORGED_NAME)
    }

    pub fn called(name_id: &str) -> Self {
        let mut person = Self { name_id: name_id.to_owned(), facts: Vec::new() };
        person.add("NameID", name_id, FactKind::Identifier);
        person
    }

    pub fn is(&self, other: &Self) -> bool {
        self.name_id == other.name_id
    }

    pub fn identifiers(&self) -> impl Iterator<Item = &str> {
        self.values_of(FactKind::Identifier).filter(|value| value.len() >= SHORTEST_IDENTIFIER)
    }

    pub fn parts_of_name(&self) -> impl Iterator<Item = &str> {
        self.values_of(FactKind::PartOfName)
    }

    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.facts.iter().map(|fact| fact.value.as_str())
    }

    /// Each value of this person's, with the other's value from the same source.
    pub fn paired_with<'a>(&'a self, other: &'a Self) -> Vec<(&'a str, &'a str)> {
        let pairs = |own: &'a Fact| {
            let others = other.facts.iter().filter(|fact| fact.source == own.source);
            others.map(|fact| (own.value.as_str(), fact.value.as_str()))
        };
        self.facts.iter().flat_map(pairs).collect()
    }

    /// An SP may go on showing the name and the email that a person had at another login.
    pub fn with_other_names_in(&self, cast: &[Self]) -> Self {
        let mut person = self.clone();
        for fact in cast.iter().filter(|other| other.is(self)).flat_map(|other| &other.facts) {
            if !person.facts.contains(fact) {
                person.facts.push(fact.clone());
            }
        }
        person
    }

    fn values_of(&self, kind: FactKind) -> impl Iterator<Item = &str> {
        self.facts.iter().filter(move |fact| fact.kind == kind).map(|fact| fact.value.as_str())
    }

    fn add(&mut self, source: &str, value: &str, kind: FactKind) {
        if !value.trim().is_empty() {
            self.facts.push(Fact { source: source.to_owned(), value: value.to_owned(), kind });
        }
    }
}
