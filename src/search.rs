//! Finding a person by a few words. `find` in templates/pages.js follows the same rules.

use icu_normalizer::DecomposingNormalizerBorrowed;

/// Words that must all be there, in any order, with any accents and in any letter case.
pub struct Search(Vec<String>);

impl Search {
    pub fn new(words: &str) -> Self {
        Self(folded(words).replace(',', " ").split_whitespace().map(str::to_owned).collect())
    }

    pub fn finds(&self, text: &str) -> bool {
        let text = folded(text);
        self.0.iter().all(|word| text.contains(word))
    }
}

fn folded(text: &str) -> String {
    let decomposed = DecomposingNormalizerBorrowed::new_nfd().normalize(text).to_lowercase();
    decomposed.chars().filter(|c| !('\u{300}'..='\u{36f}').contains(c)).collect()
}
