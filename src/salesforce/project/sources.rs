//! The text of a project's files, as a deploy would send it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::files::ProjectFile;
use super::layout::{self, PROJECT_FILE, absolute};
use super::replacements::Replacements;
use crate::finding::Result;
use crate::input::{Source, limits};

/// The environment variables that a deploy would see. Its `Debug` output shows none of them.
#[derive(Clone, Default)]
pub struct Environment(Arc<HashMap<String, String>>);

/// Gives the value of an environment variable.
pub type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct Sources<'a> {
    /// The environment for replacements. Without one, files are read as they stand.
    variables: Option<Variables<'a>>,
    /// Each project's replacements, by the path of its project file.
    replacements: HashMap<PathBuf, Result<Replacements>>,
}

impl Environment {
    pub(super) fn get(&self, name: &str) -> Option<String> {
        self.0.get(name).cloned()
    }
}

impl FromIterator<(String, String)> for Environment {
    fn from_iter<T: IntoIterator<Item = (String, String)>>(variables: T) -> Self {
        Self(Arc::new(variables.into_iter().collect()))
    }
}

impl std::fmt::Debug for Environment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Environment").finish_non_exhaustive()
    }
}

impl<'a> Sources<'a> {
    pub fn new(variables: Option<Variables<'a>>) -> Self {
        Self { variables, replacements: HashMap::new() }
    }

    pub fn read(&mut self, file: &ProjectFile) -> Result<Source> {
        // A zip is deployed as it is.
        if let Some(archive) = &file.archive {
            let name = file.path.display().to_string();
            return Source::from_reader(&name, &archive[&file.path][..], limits::SETTINGS_FILE);
        }
        let mut source = Source::read(&file.path, limits::SETTINGS_FILE)?;
        let Some(variables) = self.variables else { return Ok(source) };
        let path = absolute(&file.path);
        if let Some(project) = layout::nearest_above(&path, PROJECT_FILE) {
            let read =
                self.replacements.entry(project).or_insert_with_key(|it| Replacements::read(it));
            read.as_ref().map_err(Clone::clone)?.apply(&path, &mut source, variables)?;
        }
        Ok(source)
    }

    /// The project files that were read, and the files that their replacements take text from.
    pub fn replacement_files(&self) -> impl Iterator<Item = PathBuf> {
        self.replacements.iter().flat_map(|(path, read)| match read {
            Ok(replacements) => replacements.files().collect(),
            Err(_) => vec![path.clone()],
        })
    }
}
