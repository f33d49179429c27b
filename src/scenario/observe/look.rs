//! How a page looks, less what changes from one visit to the next.

use std::hash::BuildHasher;

use indexmap::IndexSet;
use memchr::memmem;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::scenario::client::Page;

pub struct Look {
    pub place: String,
    /// A word with a digit in it is left out, since it may be a time, a counter or a token.
    pub words: FxHashSet<Word>,
    /// The hash of every two of those words that are neighbours, sorted. A set would take twice the memory.
    pairs: Vec<u64>,
    /// The whole page with its ASCII letters in lower case, to look for names in.
    text: String,
    /// The words that are email addresses, in lower case.
    pub emails: IndexSet<String>,
}

/// A word's hash. A large page has too many words to keep a string for each.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Word(u64);

/// A run of neighbouring words.
pub type Phrase = Box<[Word]>;

/// How many of some marks a page has.
#[derive(Clone, Copy)]
pub struct Share {
    found: usize,
    of: usize,
}

impl Look {
    pub fn of(page: &Page) -> Self {
        let mut text = Vec::from_iter(page.text().forms()).join("\n");
        text.make_ascii_lowercase();
        let mut look = Self {
            place: page.place(),
            words: FxHashSet::default(),
            pairs: Vec::new(),
            text,
            emails: IndexSet::new(),
        };
        for piece in page.text().pieces() {
            let mut previous = None;
            for spelling in words_in(piece) {
                look.emails.extend(is_email(spelling).then(|| spelling.to_lowercase()));
                let word = Word::steady(spelling);
                look.words.extend(word);
                look.pairs.extend(previous.zip(word).map(|(first, second)| pair(first, second)));
                previous = word;
            }
        }
        look.pairs.sort_unstable();
        look.pairs.dedup();
        look.pairs.shrink_to_fit();
        look
    }

    pub fn has_word(&self, word: Word) -> bool {
        self.words.contains(&word)
    }

    pub fn has_phrase(&self, phrase: &[Word]) -> bool {
        match phrase {
            [word] => self.has_word(*word),
            _ => {
                phrase.windows(2).all(|two| self.pairs.binary_search(&pair(two[0], two[1])).is_ok())
            }
        }
    }

    /// Whether the name is there, as it is or in lower or upper case.
    pub fn names(&self, name: &str) -> bool {
        let cases = [name.to_owned(), name.to_lowercase(), name.to_uppercase()];
        let spellings = IndexSet::from(cases.map(|it| it.to_ascii_lowercase()));
        spellings.iter().any(|it| self.emails.contains(it) || holds_name(&self.text, it))
    }
}

impl Word {
    /// There is none for a word that may change by itself.
    fn steady(spelling: &str) -> Option<Self> {
        let has_digit = spelling.bytes().any(|byte| byte.is_ascii_digit());
        (!has_digit).then(|| Self(FxBuildHasher.hash_one(spelling)))
    }
}

/// The page's phrases, cut wherever a word of one of the `values` stands.
pub fn phrases_without<'a>(
    page: &Page,
    values: impl Iterator<Item = &'a str>,
) -> FxHashSet<Phrase> {
    let cut: FxHashSet<String> = values.flat_map(words_in).map(str::to_lowercase).collect();
    let kept = |word: &str| Word::steady(word).filter(|_| !cut.contains(&word.to_lowercase()));
    let mut phrases = FxHashSet::default();
    for piece in page.text().pieces() {
        let words = Vec::from_iter(words_in(piece).map(kept));
        let runs = words.split(Option::is_none).filter(|run| !run.is_empty());
        phrases.extend(runs.map(|run| run.iter().flatten().copied().collect::<Phrase>()));
    }
    phrases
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
    memmem::find_iter(text.as_bytes(), name).filter(|at| text.is_char_boundary(*at)).any(|at| {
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

fn pair(first: Word, second: Word) -> u64 {
    FxBuildHasher.hash_one((first, second))
}

fn is_email(word: &str) -> bool {
    word.bytes().skip_while(|byte| *byte != b'@').any(|byte| byte == b'.')
}
