//! Made-up values that have the form of personal ones: the length, the letter case, the accents,
//! the separators and the white space. Those are often why a login fails.

use std::collections::{HashMap, HashSet};

use crate::keys::sha256;
use crate::salesforce::is_record_id;
use crate::time;

/// There are only a few words of one letter or digit, so some have to be used twice.
const MOST_TRIES: usize = 20;
/// The digits of a date and a time are taken from one of these, so that the result is a date too.
const DATES: [&str; 2] = ["20010203040506", "20020304050607"];
/// The endings of a domain that name nobody, besides those of up to three letters.
const RESERVED_DOMAINS: [&str; 5] = ["example", "invalid", "test", "local", "internal"];
const USER_ID_PREFIX: &str = "005";

/// A word gets the same pseudonym wherever it stands, so values that were equal stay equal. The
/// pseudonym follows from the word's position and form, and so cannot be turned back.
#[derive(Default)]
pub struct Pseudonyms {
    /// By the word in lower case, and whether it is in hex digits.
    words: HashMap<(String, bool), Vec<char>>,
    used: HashSet<Vec<char>>,
}

impl Pseudonyms {
    pub fn of(&mut self, value: &str) -> String {
        if ["true", "false"].iter().any(|truth| truth.eq_ignore_ascii_case(value.trim())) {
            return value.to_owned();
        }
        if time::parse_time(value).is_some() {
            return other_date(value);
        }
        let characters = || value.chars().filter(|c| c.is_alphanumeric());
        let is_hex = characters().all(|c| c.is_ascii_hexdigit()) && characters().count() >= 16;
        let is_address = value.contains('@');
        let mut made_up = String::with_capacity(value.len());
        let mut rest = value;
        while let Some(start) = rest.find(char::is_alphanumeric) {
            let (separator, from_word) = rest.split_at(start);
            let end = from_word.find(|c: char| !c.is_alphanumeric()).unwrap_or(from_word.len());
            let (word, after) = from_word.split_at(end);
            made_up.push_str(separator);
            let ends_address = is_address && separator == "." && after.trim().is_empty();
            if is_syntax(word, after) || (ends_address && names_nobody(word)) {
                made_up.push_str(word);
            } else {
                made_up.extend(self.word(word, is_hex));
            }
            rest = after;
        }
        made_up + rest
    }

    fn word(&mut self, word: &str, is_hex: bool) -> impl Iterator<Item = char> {
        let key = (word.chars().map(lower).collect::<String>(), is_hex);
        if !self.words.contains_key(&key) {
            let number = self.words.len();
            let mut tries = (0..MOST_TRIES).map(|attempt| invent(&key.0, is_hex, number, attempt));
            let unused = tries.find(|new| !self.used.contains(new));
            let new = unused.unwrap_or_else(|| invent(&key.0, is_hex, number, 0));
            self.used.insert(new.clone());
            self.words.insert(key.clone(), new);
        }
        let in_case_of =
            |(old, new): (char, &char)| if old.is_uppercase() { upper(*new) } else { *new };
        word.chars().zip(&self.words[&key]).map(in_case_of)
    }
}

/// Whether a word is a URL's scheme, or the `CN` of a distinguished name.
fn is_syntax(word: &str, after: &str) -> bool {
    let is_key = word.len() <= 3 && word.bytes().all(|byte| byte.is_ascii_alphabetic());
    let has_value = after.strip_prefix('=').is_some_and(|it| it.starts_with(char::is_alphanumeric));
    (is_key && has_value) || (matches!(word, "http" | "https") && after.starts_with("://"))
}

fn names_nobody(top_level_domain: &str) -> bool {
    top_level_domain.len() <= 3 || RESERVED_DOMAINS.contains(&&*top_level_domain.to_lowercase())
}

fn other_date(value: &str) -> String {
    let with_digits = |digits: &str| -> String {
        // Whatever follows the seconds becomes zero.
        let mut digits = digits.chars();
        let replace = |c: char| if c.is_ascii_digit() { digits.next().unwrap_or('0') } else { c };
        value.chars().map(replace).collect()
    };
    let first = with_digits(DATES[0]);
    if first == value { with_digits(DATES[1]) } else { first }
}

/// A word in lower case that differs from `word` in each character but a few of its form.
fn invent(word: &str, is_hex: bool, number: usize, attempt: usize) -> Vec<char> {
    let kept = match word {
        _ if is_record_id(word) && word.starts_with(USER_ID_PREFIX) => USER_ID_PREFIX.len(),
        _ if word.len() > 1 && word.starts_with('0') => 1,
        _ => 0,
    };
    let random = (0..).flat_map(|block: usize| sha256(format!("{number} {attempt} {block}")));
    let replace = |((position, old), byte): ((usize, char), u8)| {
        let mut choices = alphabet(old, position, is_hex);
        choices.retain(|choice| *choice != old);
        if position < kept || choices.is_empty() {
            return old;
        }
        choices[usize::from(byte) % choices.len()]
    };
    word.chars().enumerate().zip(random).map(replace).collect()
}

/// The characters of the same kind, which take as many bytes in UTF-8.
fn alphabet(old: char, position: usize, is_hex: bool) -> Vec<char> {
    let letters = match old {
        '0'..='9' => "123456789",
        'a'..='f' if is_hex => "abcdef",
        // Consonants and vowels take turns, so that the word can be said.
        'a'..='z' if position.is_multiple_of(2) => "bdfgklmnprstvz",
        'a'..='z' => "aeiou",
        '\u{c0}'..='\u{ff}' => "áàâäçéèêíñóôöúü",
        '\u{100}'..='\u{24f}' => "āąćčęěńňőřśšůžż",
        _ => {
            // The letters of one script lie together.
            let block = u32::from(old) & !0x3f;
            let is_alike = |other: &char| {
                other.is_alphabetic() == old.is_alphabetic()
                    && other.is_numeric() == old.is_numeric()
                    && other.is_lowercase() == old.is_lowercase()
                    && (upper(*other) == *other) == (upper(old) == old)
                    && !other.is_uppercase()
            };
            return (block..block + 0x40).filter_map(char::from_u32).filter(is_alike).collect();
        }
    };
    letters.chars().collect()
}

fn lower(c: char) -> char {
    c.to_lowercase().next().filter(|lower| lower.len_utf8() == c.len_utf8()).unwrap_or(c)
}

fn upper(c: char) -> char {
    let upper = c.to_uppercase();
    if upper.len() == 1 { upper.last().unwrap_or(c) } else { c }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// What an SP could stumble over in a character.
    fn form(value: &str) -> Vec<(usize, bool, bool, Option<char>)> {
        let mark = |c: char| Some(c).filter(|c| !c.is_alphanumeric());
        value.chars().map(|c| (c.len_utf8(), c.is_uppercase(), c.is_numeric(), mark(c))).collect()
    }

    #[test]
    fn a_word_is_replaced_alike_wherever_it_stands() {
        let mut pseudonyms = Pseudonyms::default();
        let [name, email] = ["Zoë Keller", "zoë.KELLER@acme.com"].map(|it| pseudonyms.of(it));
        assert_eq!(
            email.to_lowercase().split('@').next(),
            Some(&*name.to_lowercase().replace(' ', "."))
        );
        assert!(email.ends_with(".com") && !email.contains("acme"), "{email}");
    }

    #[test]
    fn values_with_a_syntax_keep_it() {
        let of = |value| Pseudonyms::default().of(value);
        assert_eq!(of("False"), "False");
        assert_eq!(of("1985-12-31"), "2001-02-03");
        assert_eq!(of("2001-02-03"), "2002-03-04");
        assert!(of("0055g00000AbCdE").starts_with("005"));
        assert!(of("CN=Admins,OU=Sales").contains(",OU="));
        assert!(
            of("3f2504e0-4f89-11d3-9a0c-0305e82c3301")
                .chars()
                .all(|c| c == '-' || c.is_ascii_hexdigit())
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_pseudonym_has_the_form_and_none_of_the_words(
            words in prop::collection::vec("[a-zA-Z1-9éÜßłŻЖяλ山田한ạ]{4,12}[ \t.,_'+-]{1,2}", 1..6),
        ) {
            let value = words.concat();
            let made_up = Pseudonyms::default().of(&value);
            prop_assert_eq!(form(&made_up), form(&value));
            for word in words {
                prop_assert!(!made_up.contains(&word));
            }
        }
    }
}
