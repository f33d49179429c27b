//! A sequence diagram of the SP, the browser and Salesforce. Every message passes through the
//! browser, so each arrow has it at one end. It is a list, so that it wraps and can be read aloud.

use askama::Template;

use super::markup;

#[derive(Default, Template)]
#[template(path = "report/diagram.html")]
pub struct Diagram {
    lines: Vec<Line>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Hop {
    ToSp,
    FromSp,
    ToIdp,
    FromIdp,
}

struct Line {
    /// A line with none is a caption.
    hop: Option<Hop>,
    label: String,
    detail: String,
    is_fault: bool,
}

impl Diagram {
    pub fn caption(&mut self, label: String) {
        self.lines.push(Line { hop: None, label, detail: String::new(), is_fault: false });
    }

    pub fn arrow(&mut self, hop: Hop, label: impl Into<String>, detail: impl Into<String>) {
        let (label, detail) = (label.into(), detail.into());
        self.lines.push(Line { hop: Some(hop), label, detail, is_fault: false });
    }

    /// Marks the last arrow as the place where it went wrong.
    pub fn mark_if(&mut self, is_fault: bool) {
        if let Some(last) = self.lines.iter_mut().rfind(|line| line.hop.is_some()) {
            last.is_fault |= is_fault;
        }
    }

    pub fn finish(&self) -> String {
        if self.lines.iter().all(|line| line.hop.is_none()) { String::new() } else { markup(self) }
    }
}

impl Hop {
    pub fn back(self) -> Self {
        match self {
            Self::ToSp => Self::FromSp,
            Self::FromSp => Self::ToSp,
            Self::ToIdp => Self::FromIdp,
            Self::FromIdp => Self::ToIdp,
        }
    }

    /// The CSS class that gives the arrow its lane and direction, and words that say the same.
    fn class_and_words(self) -> (&'static str, &'static str) {
        match self {
            Self::ToSp => ("sp left", "Browser to SP"),
            Self::FromSp => ("sp right", "SP to browser"),
            Self::ToIdp => ("idp right", "Browser to Salesforce"),
            Self::FromIdp => ("idp left", "Salesforce to browser"),
        }
    }
}
