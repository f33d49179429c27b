//! Which record of the new export is which of the old.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use crate::finding::Result;
use crate::salesforce::{User, Users, short_id};

/// One person's records, each by its position in its export.
#[derive(Debug, Clone, Copy)]
pub struct Person {
    pub old: Option<u32>,
    pub new: Option<u32>,
}

/// The old export, and the new one if there is another.
#[derive(Debug, Clone, Copy)]
pub struct Exports<'a> {
    pub old: &'a Users,
    pub new: Option<&'a Users>,
}

/// A person's records, read.
pub struct Records {
    pub person: Person,
    old: Option<User>,
    new: Option<User>,
    has_one_export: bool,
}

impl Records {
    /// The user on the old side, and on the new.
    pub fn users(&self) -> [Option<&User>; 2] {
        [self.old.as_ref(), if self.has_one_export { self.old.as_ref() } else { self.new.as_ref() }]
    }

    pub fn username(&self) -> &str {
        self.old.as_ref().or(self.new.as_ref()).map(User::username).unwrap_or_default()
    }
}

impl Exports<'_> {
    pub fn read(self, person: Person) -> Result<Records> {
        let get = |users: Option<&Users>, at: Option<u32>| {
            users.zip(at).map(|(users, at)| users.get(at as usize)).transpose()
        };
        let (old, new) = (get(Some(self.old), person.old)?, get(self.new, person.new)?);
        Ok(Records { person, old, new, has_one_export: self.new.is_none() })
    }

    /// Calls `each` for everyone in the old export, and then for those who are only in the new.
    /// Users are paired by ID, since a sandbox changes usernames.
    pub fn for_each(self, mut each: impl FnMut(Result<Records>)) {
        let hasher = RandomState::new();
        let id = |user: &User| hasher.hash_one(short_id(&user.field("Id").unwrap_or_default()));
        let mut by_id: HashMap<u64, u32> = HashMap::new();
        let mut is_unpaired = vec![false; self.new.map_or(0, Users::count)];
        for (at, user) in self.new.into_iter().flat_map(distinct) {
            is_unpaired[at as usize] = true;
            by_id.extend(user.ok().map(|user| (id(&user), at)));
        }
        for (at, user) in distinct(self.old) {
            each(user.and_then(|user| {
                let new = by_id.get(&id(&user)).copied();
                if let Some(at) = new {
                    is_unpaired[at as usize] = false;
                }
                let records = self.read(Person { old: None, new })?;
                Ok(Records { person: Person { old: Some(at), new }, old: Some(user), ..records })
            }));
        }
        for (at, _) in (0..).zip(is_unpaired).filter(|(_, is_unpaired)| *is_unpaired) {
            each(self.read(Person { old: None, new: Some(at) }));
        }
    }
}

/// Each record with its position. A record that only repeats an earlier one is left out.
fn distinct(users: &Users) -> impl Iterator<Item = (u32, Result<User>)> {
    let hasher = RandomState::new();
    let mut first_with: HashMap<u64, u32> = HashMap::new();
    let all = (0..).zip(0..users.count()).map(|(at, index)| (at, users.get(index)));
    all.filter(move |(at, user)| {
        let Ok(user) = user else { return true };
        let first = *first_with.entry(hasher.hash_one(user.username())).or_insert(*at);
        let is_same = |earlier: User| earlier.record.entries().eq(user.record.entries());
        first == *at || !users.get(first as usize).is_ok_and(is_same)
    })
}
