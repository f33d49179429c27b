//! `--html`, which five commands share.

use std::path::{Path, PathBuf};

use clap::Args;

use super::terminal::{Failure, Outcome, Output, is_standard_output};

#[derive(Args)]
pub struct PageArgs {
    /// Also writes the report as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

/// The page's file, if one was asked for. It appears only when it is complete.
pub struct Page(Option<Output>);

impl PageArgs {
    pub fn is_given(&self) -> bool {
        self.html.is_some()
    }

    /// Opens the page's file before the work starts, so that a bad path is found first. The file
    /// must not be one of the `inputs`.
    pub fn open<P: AsRef<Path>>(&self, inputs: impl IntoIterator<Item = P>) -> Outcome<Page> {
        let Some(path) = &self.html else { return Ok(Page(None)) };
        if is_standard_output(path) {
            return Err(Failure::usage(
                "standard output has the usual report",
                "give --html a file",
            ));
        }
        let inputs: Vec<PathBuf> = inputs.into_iter().map(|it| it.as_ref().to_owned()).collect();
        Ok(Page(Some(Output::open(Some(path), &inputs)?)))
    }
}

impl Page {
    pub fn write(self, page: impl FnOnce() -> String) -> Outcome<()> {
        self.0.map_or(Ok(()), |output| output.finish(&page()))
    }
}
