//! The text that an app puts on all its pages, such as a navigation bar.

use std::collections::HashSet;

use super::PageText;
use super::elements::collapse;
use crate::text::QUOTED_CHARS;

/// No navigation bar has more links.
const MOST_PIECES: usize = 1000;

#[derive(Default)]
pub struct Boilerplate(HashSet<String>);

impl Boilerplate {
    /// Keeps only what this page has too. The first page with any text is taken whole.
    pub fn narrowed_by(&self, text: &PageText) -> Self {
        let pieces = text.pieces().take(MOST_PIECES).map(collapse);
        let shared = Self(pieces.filter(|it| self.0.is_empty() || self.0.contains(it)).collect());
        if shared.0.is_empty() { Self(self.0.clone()) } else { shared }
    }

    /// The page's text. If it is too long for a quote, it starts at the page's own words.
    pub fn quote(&self, text: &PageText) -> String {
        let visible = text.visible();
        let mut rest = visible;
        for piece in text.pieces().take(MOST_PIECES).map(collapse) {
            match rest.trim_start().strip_prefix(&piece) {
                Some(after) if self.0.contains(&piece) => rest = after,
                _ => break,
            }
        }
        let is_short = visible.chars().nth(QUOTED_CHARS).is_none();
        if is_short || rest.is_empty() || rest.len() == visible.len() {
            return visible.to_owned();
        }
        format!("…{rest}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quote_starts_after_the_navigation_bar() {
        let bar = "<a href=/>Orders and invoices</a> <a href=/>Help</a>".repeat(20);
        let page = |words: &str| PageText::of_source(&format!("{bar}<p>{words}").into());
        let known = Boilerplate::default().narrowed_by(&page("Log in")).narrowed_by(&page("Hi"));
        assert_eq!(known.quote(&page("Bad signature")), "… Bad signature");
        assert_eq!(known.quote(&page("Log in")), "… Log in");
        assert!(known.quote(&page("")).starts_with("Orders and invoices Help"));
    }
}
