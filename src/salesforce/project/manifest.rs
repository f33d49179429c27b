//! A `package.xml`, which lists what to deploy, or a destructive manifest, which lists what to
//! delete.

use super::MetadataFile;
use crate::finding::{Place, Result};
use crate::input::Source;

#[derive(Debug)]
pub struct Manifest {
    root: MetadataFile,
    types: Vec<MetadataFile>,
    /// Whether it lies beside the folder of policies, as in a retrieved zip.
    pub is_beside_policies: bool,
}

impl Manifest {
    pub fn read(source: &Source, is_beside_policies: bool) -> Result<Self> {
        let (root, types) = MetadataFile::read_with_children(source, "types")?;
        Ok(Self { root, types, is_beside_policies })
    }

    pub fn place(&self) -> &Place {
        &self.root.place
    }

    pub fn version(&self) -> Option<(&str, &Place)> {
        self.root.value("version")
    }

    /// Where it lists this type, if it does.
    pub fn place_of(&self, kind: &str) -> Option<&Place> {
        self.of_type(kind).next().map(|types| &types.place)
    }

    pub fn members(&self, kind: &str) -> impl Iterator<Item = &str> {
        self.of_type(kind).flat_map(|types| types.texts("members"))
    }

    fn of_type(&self, kind: &str) -> impl Iterator<Item = &MetadataFile> {
        self.types.iter().filter(move |types| types.texts("name").any(|name| name == kind))
    }
}
