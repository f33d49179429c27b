//! SAML metadata: one entity, or a federation's aggregate of thousands.

mod index;
mod provider;

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::finding::{Code, Error, Finding, Input, Place, Result};
use crate::input::{Source, limits};
use crate::text::{self, join, quote};
use crate::xml;
pub use index::Entity;
use index::Index;
pub use provider::{Endpoint, Provider, RequestedAttribute, Role};

/// How many entity IDs an error offers to choose from.
const MOST_LISTED: usize = 5;

/// A metadata document. Of an aggregate, only the entities that are asked for are parsed. Clones
/// share it.
///
/// ```
/// let xml = r#"<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:sp"/>"#;
/// let metadata = samlsim::Metadata::from_reader("sp.xml", xml.as_bytes())?;
/// assert_eq!(metadata.entity_ids().collect::<Vec<_>>(), ["urn:sp"]);
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Clone)]
pub struct Metadata(Arc<Document>);

struct Document {
    source: Source,
    index: Index,
    /// The first entity with each ID, for each role.
    by_id: [HashMap<String, usize>; 2],
}

impl Metadata {
    /// Reads a file.
    ///
    /// # Errors
    /// If it cannot be read, passes a limit, or is not SAML metadata.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_source(Source::read(path.as_ref(), limits::METADATA)?)
    }

    /// Reads a stream. `name` stands for the file's name in errors.
    ///
    /// # Errors
    /// As [`Metadata::from_file`].
    pub fn from_reader(name: &str, reader: impl Read) -> Result<Self> {
        Self::from_source(Source::from_reader(name, reader, limits::METADATA)?)
    }

    /// The IDs of its entities, in order.
    pub fn entity_ids(&self) -> impl Iterator<Item = &str> {
        self.0.index.entities.iter().map(|entity| entity.id.as_str())
    }

    /// Whether text is an aggregate that passes the limits of one message.
    pub(crate) fn is_too_large_for_a_tree(text: &str) -> bool {
        let head = &text[..text.floor_char_boundary(1 << 16)];
        text.starts_with('<')
            && head.contains("EntitiesDescriptor")
            && matches!(xml::parse(text), Err(xml::XmlError::Limit(_)))
    }

    pub(crate) fn from_source(source: Source) -> Result<Self> {
        let index = Index::of(&source)?;
        let by_id = Role::ALL.map(|role| {
            let positions = index.entities.iter().enumerate().rev();
            let with_role = positions.filter(|(_, entity)| entity.has(role));
            with_role.map(|(position, entity)| (entity.id.clone(), position)).collect()
        });
        Ok(Self(Arc::new(Document { source, index, by_id })))
    }

    pub(crate) fn place(&self) -> &Place {
        &self.0.source.place
    }

    pub(crate) fn all(&self) -> &[Entity] {
        &self.0.index.entities
    }

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Entity> {
        self.all().iter().filter(move |entity| entity.has(role))
    }

    pub(crate) fn find(&self, role: Role, id: &str) -> Option<&Entity> {
        self.0.by_id[role as usize].get(id).map(|position| &self.all()[*position])
    }

    /// The entity, if just one has this role.
    pub(crate) fn only(&self, role: Role) -> Option<&Entity> {
        let ids = self.0.by_id[role as usize].len();
        if ids == 1 { self.with_role(role).next() } else { None }
    }

    /// Fails unless some entity has this role.
    pub(crate) fn expect(&self, role: Role) -> Result<()> {
        if self.with_role(role).next().is_some() {
            return Ok(());
        }
        let whose = role.name();
        let problem =
            format!("this is not {whose} metadata: it has no {} for SAML 2.0", role.element());
        let help = format!("give the metadata that the {whose} publishes");
        Err(Finding::error(Code::BadMetadata, problem).fix(help).at(self.place()).into())
    }

    /// The entity with this ID, or with no ID the only one.
    pub(crate) fn choose(&self, role: Role, id: Option<&str>) -> Result<&Entity> {
        self.expect(role)?;
        let found = match id {
            Some(id) => self.find(role, id),
            None => self.only(role),
        };
        found.ok_or_else(|| self.which_entity(self.with_role(role), id))
    }

    pub(crate) fn which_entity<'a>(
        &self,
        among: impl Iterator<Item = &'a Entity>,
        id: Option<&str>,
    ) -> Error {
        let ids: Vec<&str> = among.map(|entity| entity.id.as_str()).collect();
        let finding = match id {
            Some(id) => {
                let problem = format!("it has no entity {}; {}", quote(id), nearest(&ids, id));
                Finding::error(Code::NoSuchEntity, problem)
            }
            None => {
                let problem = format!("it has {} entities: {}", ids.len(), some_of(&ids));
                Finding::error(Code::WhichEntity, problem)
            }
        };
        finding.fix("pick one").about(Input::EntityId).at(self.place()).into()
    }

    /// What to say of an ID that no entity with this role has.
    pub(crate) fn nearest(&self, role: Role, id: &str) -> String {
        let ids: Vec<&str> = self.with_role(role).map(|entity| entity.id.as_str()).collect();
        nearest(&ids, id)
    }

    /// Parses one entity, which must have this role.
    pub(crate) fn provider(&self, entity: &Entity, role: Role) -> Result<Provider> {
        let source = &self.0.source;
        let fail = |finding: Finding| Error::from(finding.at(&source.place_of(entity.range.start)));
        let text =
            self.0.index.in_context(entity, &source.text).map_err(|limit| fail(limit.finding()))?;
        let document = xml::parse(&text).map_err(|cause| fail(cause.finding(&text)))?;
        Provider::within(document.root_element(), role)
            .map_err(|error| error.at(&source.place_of(entity.range.start)))
    }
}

impl std::fmt::Debug for Metadata {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Metadata({}, {} entities)", self.place().file, self.all().len())
    }
}

fn some_of(ids: &[&str]) -> String {
    text::some_of(ids.iter().map(|id| quote(id)), MOST_LISTED)
}

fn nearest(ids: &[&str], wanted: &str) -> String {
    if ids.len() <= MOST_LISTED {
        let ids = ids.iter().map(|id| quote(id) + &text::near_miss(wanted, id));
        return format!("it has {}", join(ids, "and"));
    }
    // PageSimilarity goes by shared pairs of letters. That takes linear time, unlike an edit distance.
    let folded = |id: &str| text::shorten(id, 200).to_lowercase();
    let wanted_folded = folded(wanted);
    let similarity = |id: &str| {
        let id = folded(id);
        let bonus = if id.contains(&wanted_folded) { 1.0 } else { 0.0 };
        strsim::sorensen_dice(&wanted_folded, &id) + bonus
    };
    let mut ranked: Vec<(f64, &str)> = ids.iter().map(|id| (similarity(id), *id)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let best = ranked[..MOST_LISTED].iter().map(|(_, id)| quote(id) + &text::near_miss(wanted, id));
    format!("the nearest of its {} are {}", ids.len(), join(best, "and"))
}
