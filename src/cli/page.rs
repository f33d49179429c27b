//! `--html`, which five commands share.

use std::path::{Path, PathBuf};

use clap::Args;

use super::options::home;
use super::terminal::{Failure, Outcome, Output, is_standard_output};
use crate::html;

#[derive(Args)]
pub struct PageArgs {
    /// Also writes the report as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

/// The page's file, if one was asked for. It appears only when it is complete.
pub struct Page {
    output: Option<Output>,
    sources: Vec<PathBuf>,
}

impl PageArgs {
    pub fn is_given(&self) -> bool {
        self.html.is_some()
    }

    /// Opens the page's file before the work starts, so that a bad path is found first. The file
    /// must not be one of the `inputs`.
    pub fn open<P: AsRef<Path>>(&self, inputs: impl IntoIterator<Item = P>) -> Outcome<Page> {
        let Some(path) = &self.html else { return Ok(Page { output: None, sources: Vec::new() }) };
        if is_standard_output(path) {
            return Err(Failure::usage(
                "standard output has the usual report",
                "give --html a file",
            ));
        }
        let inputs: Vec<PathBuf> = inputs.into_iter().map(|it| it.as_ref().to_owned()).collect();
        let output = Some(Output::open(Some(path), &inputs)?);
        // All the stored keys count as inputs, whichever is used.
        let home = home();
        let is_stored = |path: &PathBuf| home.as_ref().is_some_and(|home| path.starts_with(home));
        let sources =
            inputs.into_iter().filter(|it| it.as_os_str() != "-" && it.exists() && !is_stored(it));
        Ok(Page { output, sources: sources.collect() })
    }
}

impl Page {
    /// A file's name may be a person's.
    pub fn redacted_if(mut self, is_redacted: bool) -> Self {
        self.sources.retain(|_| !is_redacted);
        self
    }

    pub fn write(self, page: impl FnOnce() -> html::Page) -> Outcome<()> {
        let Some(output) = self.output else { return Ok(()) };
        let mut page = page();
        page.origin = Some(html::origin(chrono::Utc::now(), &self.sources));
        output.finish(&page.to_string())
    }
}
