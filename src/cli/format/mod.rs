//! One module for each format. A format writes a command's report, and decides nothing.
//! The pages are in `crate::html` and JUnit in `crate::scenario`, since the library offers those.

pub mod csv;
pub mod github;
pub mod json;
pub mod rows;
pub mod sarif;
pub mod text;

use std::path::{Component, Path};

/// The file as a code host knows it: with `/`, and relative to the working folder. A file outside
/// that folder keeps its path.
fn repository_path(file: &str) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let path = Path::new(file);
    let path = path.strip_prefix(here).unwrap_or(path);
    let path: std::path::PathBuf =
        path.components().filter(|it| *it != Component::CurDir).collect();
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}
