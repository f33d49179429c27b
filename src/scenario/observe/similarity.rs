//! Holding a page against the two controls: how a visitor's page looked, and how the user's did.

use super::look::{self, Look, Phrase, Share, Word};
use super::person::Person;
use crate::scenario::client::Page;

#[derive(Default)]
pub struct Controls {
    /// The pages of several visitors. Only what they have in common marks a visitor's page.
    visitors: Vec<Look>,
    user: Option<UsersPage>,
}

struct UsersPage {
    look: Look,
    /// The page's phrases without the user's own values, which another user's page would not have.
    phrases: Vec<Phrase>,
    /// The positions of those that no visitor gets.
    marks: Vec<usize>,
}

pub struct PageSimilarity {
    pub is_at_visitors_place: bool,
    pub is_at_users_place: bool,
    /// How much the page has of all the words that a visitor always gets at this place.
    pub visitors_words: Share,
    /// How much it has of the visitor's words that the user does not get, such as "guest".
    pub visitors_marks: Share,
    /// How much it has of the phrases that the user gets and a visitor does not, such as "Log out".
    pub users_marks: Share,
}

impl Controls {
    pub fn add_visitor(&mut self, look: Look) {
        self.visitors.push(look);
        self.find_users_marks();
    }

    pub fn clear_visitors(&mut self) {
        self.visitors.clear();
        self.find_users_marks();
    }

    pub fn set_user(&mut self, page: &Page, user: &Person) {
        let phrases = Vec::from_iter(look::phrases_without(page, user.values()));
        self.user = Some(UsersPage { phrases, marks: Vec::new(), look: Look::of(page) });
        self.find_users_marks();
    }

    /// This is done once, and not for each page, since a large page has many phrases.
    fn find_users_marks(&mut self) {
        if let Some(user) = &mut self.user {
            let visitor_gets =
                |phrase: &Phrase| self.visitors.iter().any(|it| it.has_phrase(phrase));
            let positions = 0..user.phrases.len();
            user.marks = positions.filter(|at| !visitor_gets(&user.phrases[*at])).collect();
        }
    }

    pub fn user(&self) -> Option<&Look> {
        self.user.as_ref().map(|user| &user.look)
    }

    /// Whether even a visitor sees this name, as they do that of someone to ask for help.
    pub fn visitor_sees(&self, name: &str) -> bool {
        self.visitors.iter().any(|visitor| visitor.names(name))
    }

    pub fn compare(&self, look: &Look) -> PageSimilarity {
        let here: Vec<&Look> = self.visitors.iter().filter(|it| it.place == look.place).collect();
        let words = here.iter().take(1).flat_map(|first| &first.words).copied();
        let is_usual = |word: &Word| here.iter().all(|visitor| visitor.has_word(*word));
        let visitors_words = Vec::from_iter(words.filter(is_usual));
        let user_gets = |word: Word| self.user().is_some_and(|user| user.has_word(word));
        let visitors_marks = visitors_words.iter().filter(|word| !user_gets(**word));
        let users_marks =
            self.user.iter().flat_map(|user| user.marks.iter().map(|at| &user.phrases[*at]));
        PageSimilarity {
            is_at_visitors_place: !here.is_empty(),
            is_at_users_place: self.user().is_some_and(|user| user.place == look.place),
            visitors_words: Share::of(&visitors_words, |word| look.has_word(*word)),
            visitors_marks: Share::of(visitors_marks, |word| look.has_word(*word)),
            users_marks: Share::of(users_marks, |phrase| look.has_phrase(phrase)),
        }
    }
}
