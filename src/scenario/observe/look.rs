//! How a page looks, less what changes from one visit to the next.

use std::collections::HashSet;

use crate::scenario::client::Page;

pub struct Look {
    pub place: String,
    /// Runs of neighbouring words. A word with a digit in it ends a run and is left out, since
    /// it may be a time, a counter or a token.
    phrases: Vec<Phrase>,
    /// Every word of those, and every two that are neighbours.
    fragments: HashSet<String>,
    /// The whole page in lower case, to look for names in.
    text: String,
    /// The words that are email addresses, in lower case.
    pub emails: Vec<String>,
}

pub type Phrase = Vec<String>;

/// How many of some marks a page has.
#[derive(Clone, Copy)]
pub struct Share {
    found: usize,
    of: usize,
}

impl Look {
    pub fn of(page: &Page) -> Self {
        let text = page.text();
        let mut phrases = Vec::new();
        let mut emails = Vec::new();
        for piece in &text.pieces {
            let words: Vec<String> = words_in(piece).map(str::to_owned).collect();
            emails.extend(words.iter().filter(|it| is_email(it)).map(|it| it.to_lowercase()));
            phrases.extend(runs(&words, has_digit));
        }
        let words = phrases.iter().flatten().cloned();
        let pairs = phrases.iter().flat_map(|phrase| phrase.windows(2)).map(|pair| pair.join(" "));
        Self {
            place: page.place(),
            fragments: words.chain(pairs).collect(),
            phrases,
            text: text.forms().collect::<Vec<_>>().join("\n").to_lowercase(),
            emails,
        }
    }

    pub fn words(&self) -> HashSet<&str> {
        self.phrases.iter().flatten().map(String::as_str).collect()
    }

    /// Its phrases, cut wherever a word of one of the `values` stands.
    pub fn phrases_without<'a>(&self, values: impl Iterator<Item = &'a str>) -> HashSet<Phrase> {
        let cut: HashSet<String> = values.flat_map(words_in).map(str::to_lowercase).collect();
        let is_cut = |word: &str| cut.contains(&word.to_lowercase());
        self.phrases.iter().flat_map(|phrase| runs(phrase, is_cut)).collect()
    }

    pub fn has_word(&self, word: &str) -> bool {
        self.fragments.contains(word)
    }

    pub fn has_phrase(&self, phrase: &[String]) -> bool {
        match phrase {
            [word] => self.has_word(word),
            _ => phrase.windows(2).all(|pair| self.fragments.contains(&pair.join(" "))),
        }
    }

    pub fn names(&self, name: &str) -> bool {
        holds_name(&self.text, &name.to_lowercase())
    }
}

impl Share {
    pub fn of<T>(marks: impl IntoIterator<Item = T>, is_found: impl Fn(T) -> bool) -> Self {
        let results: Vec<bool> = marks.into_iter().map(is_found).collect();
        Self { found: results.iter().filter(|found| **found).count(), of: results.len() }
    }

    /// Whether there were no marks to look for.
    pub fn is_empty(self) -> bool {
        self.of == 0
    }

    pub fn any(self) -> bool {
        self.found > 0
    }

    pub fn most(self) -> bool {
        self.found * 2 > self.of
    }

    pub fn all(self) -> bool {
        self.found == self.of
    }
}

/// Whether the name stands in the text by itself. `ada@example.com` does not stand in
/// `nada@example.com`, nor in a sandbox's `ada@example.com.uat`.
pub fn holds_name(text: &str, name: &str) -> bool {
    text.match_indices(name).any(|(at, _)| {
        !word_goes_on(text[..at].chars().rev()) && !word_goes_on(text[at + name.len()..].chars())
    })
}

fn word_goes_on(beside: impl Iterator<Item = char>) -> bool {
    let mut beside = beside.peekable();
    beside.next_if(|c| matches!(c, '.' | '-' | '_' | '+'));
    beside.next().is_some_and(|c| c.is_ascii_alphanumeric())
}

fn words_in(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split_whitespace().map(|it| it.trim_matches(|c: char| !c.is_alphanumeric()));
    words.filter(|word| !word.is_empty())
}

fn runs(words: &[String], is_gap: impl Fn(&str) -> bool) -> Vec<Phrase> {
    words.split(|word| is_gap(word)).filter(|run| !run.is_empty()).map(<[_]>::to_vec).collect()
}

fn has_digit(word: &str) -> bool {
    word.contains(|c: char| c.is_ascii_digit())
}

fn is_email(word: &str) -> bool {
    word.split_once('@').is_some_and(|(_, domain)| domain.contains('.'))
}
