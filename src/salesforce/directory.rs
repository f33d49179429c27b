//! Permission sets and groups, to be looked up by any of their names.

use std::collections::HashMap;

use super::grantee::Grantee;
use super::short_id;

/// The sets, or the groups, of a project's files or of an org's exports.
#[derive(Debug, Clone, Default)]
pub struct Directory {
    entries: Vec<Entry>,
    by_id: HashMap<String, usize>,
    /// The keys of these three are in lower case.
    by_name: HashMap<String, usize>,
    by_label: HashMap<String, Vec<usize>>,
    /// The packaged ones, by their names without a namespace.
    packaged: HashMap<String, Vec<usize>>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub grantee: Grantee,
    /// The sets in it, if it is a group.
    pub members: Vec<Grantee>,
}

impl Directory {
    /// The entry for this set or group, which is made if it is new.
    pub fn add(&mut self, grantee: &Grantee) -> &mut Entry {
        let position = self.position(grantee).unwrap_or_else(|| {
            self.entries.push(Entry { grantee: Grantee::default(), members: Vec::new() });
            self.entries.len() - 1
        });
        let entry = &mut self.entries[position];
        if let Some(label) = grantee.label.as_ref().filter(|_| entry.grantee.label.is_none()) {
            self.by_label.entry(label.to_lowercase()).or_default().push(position);
        }
        let is_packaged = grantee.namespace.as_ref().is_some_and(|it| !it.is_empty());
        if let Some(name) =
            grantee.name.as_ref().filter(|_| is_packaged && entry.grantee.name.is_none())
        {
            self.packaged.entry(name.to_lowercase()).or_default().push(position);
        }
        entry.grantee.complete_from(grantee);
        self.by_id.extend(grantee.id.as_ref().map(|id| (short_id(id).to_owned(), position)));
        self.by_name.extend(grantee.full_name().map(|name| (name.to_lowercase(), position)));
        entry
    }

    /// Finds one by its ID or its API name.
    pub fn get(&self, grantee: &Grantee) -> Option<&Entry> {
        self.position(grantee).map(|position| &self.entries[position])
    }

    /// Whether its namespace is not known, and a packaged one has its name.
    pub fn may_be_packaged(&self, grantee: &Grantee) -> bool {
        grantee.namespace.is_none()
            && grantee
                .name
                .as_ref()
                .is_some_and(|it| self.packaged.contains_key(&it.to_lowercase()))
    }

    /// All those that such a one may be.
    pub fn namesakes(&self, grantee: &Grantee) -> impl Iterator<Item = &Grantee> + use<'_> {
        let name = grantee
            .name
            .as_ref()
            .filter(|_| self.may_be_packaged(grantee))
            .map(|it| it.to_lowercase());
        let packaged = name.as_ref().and_then(|name| self.packaged.get(name)).into_iter().flatten();
        let local = name.and_then(|name| self.by_name.get(&name));
        packaged.chain(local).map(|position| &self.entries[*position].grantee)
    }

    /// Several may share a label.
    pub fn labelled(&self, label: &str) -> impl Iterator<Item = &Entry> + use<'_> {
        let positions = self.by_label.get(&label.to_lowercase()).into_iter().flatten();
        positions.map(|position| &self.entries[*position])
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    fn position(&self, grantee: &Grantee) -> Option<usize> {
        if let Some(position) = grantee.id.as_ref().and_then(|id| self.by_id.get(short_id(id))) {
            return Some(*position);
        }
        let position = *self.by_name.get(&grantee.full_name()?.to_lowercase())?;
        let is_another = self.entries[position].grantee.is(grantee) == Ok(false);
        (!is_another && !self.may_be_packaged(grantee)).then_some(position)
    }
}
