//! Telling from a page who is logged in: nobody, somebody, or that it is unclear.
//!
//! `logged_in` says only what the user's page is like. A page that fails it may still show a
//! session, so "nobody" needs evidence of its own: the page must be like a visitor's.

mod account;
mod check;
mod look;
mod person;
mod similarity;
#[cfg(test)]
pub mod tests;

use std::rc::Rc;

use super::client::{Boilerplate, Loss, Page};
use crate::sentence::{Sentence, sentence};
use crate::urls::place;
pub use account::Account;
pub use check::SessionCheck;
use look::Look;
pub use look::holds_name;
pub use person::Person;
use similarity::{Controls, PageSimilarity};

/// The session page, and what it shows.
#[derive(Clone)]
pub struct Sight {
    pub page: Page,
    pub observation: Observation,
    pub access: Access,
    /// The page may owe its look to a flash message, which a second look would be rid of.
    pub may_be_passing: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Observation {
    Nobody,
    Somebody(Who),
    /// The page is like neither control, and shows no session.
    Unclear,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Who {
    /// The user whom the response was for, by this name.
    UserSent(String),
    Other(String),
    NotNamed,
}

/// Whether the user is in, as `logged_in` defines that. Each text says what was not met.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Access {
    Granted,
    Denied(Sentence),
    /// `logged_in` does not hold, and yet nothing shows that the user was turned away.
    Doubtful(Sentence),
}

pub struct Observer {
    check: SessionCheck,
    /// The scenario's user, whose values `logged_in` may name.
    first: Person,
    /// Everyone else whom the scenario sends.
    others: Vec<Person>,
    controls: Controls,
    pub boilerplate: Rc<Boilerplate>,
}

impl Observer {
    pub fn new(check: SessionCheck, first: Person, mut others: Vec<Person>) -> Self {
        others.push(Person::forged());
        Self { check, first, others, controls: Controls::default(), boilerplate: Rc::default() }
    }

    pub fn learn_visitors_page(&mut self, page: &Page) {
        self.boilerplate = Rc::new(self.boilerplate.narrowed_by(page.text()));
        self.controls.add_visitor(Look::of(page));
    }

    pub fn forget_visitors_pages(&mut self) {
        self.controls.clear_visitors();
    }

    pub fn learn_users_page(&mut self, page: &Page) {
        self.boilerplate = Rc::new(self.boilerplate.narrowed_by(page.text()));
        self.controls.set_user(page, &self.first);
    }

    /// What `page` shows, after a response for `sent`. The `cast` is everyone who has logged in
    /// during the same plan.
    pub fn observe(&self, mut page: Page, sent: &Person, cast: &[Person]) -> Sight {
        page.boilerplate = Rc::clone(&self.boilerplate);
        let sent = &sent.with_other_names_in(cast);
        let look = Look::of(&page);
        let similarity = self.controls.compare(&look);
        let who = self.who(&look, &similarity, sent, cast);
        let unmet =
            self.unmet(&page, sent).filter(|_| !self.lacks_only_name(&page, &similarity, sent));
        let hints_at_session = unmet.is_none() || who != Who::NotNamed;
        let is_denial = unmet.is_some() && self.is_denial(&page, &similarity);

        let observation = if self.is_visitors(&page, &similarity, hints_at_session) {
            Observation::Nobody
        } else if unmet.is_none() || self.shows_session(&page, &similarity, &who, is_denial) {
            Observation::Somebody(who)
        } else {
            Observation::Unclear
        };
        let access = match (unmet, &observation) {
            (None, Observation::Nobody) => Access::Denied("the page is a visitor's".into()),
            (None, _) => Access::Granted,
            (Some(unmet), Observation::Nobody) => Access::Denied(unmet),
            (Some(unmet), _) if is_denial => Access::Denied(unmet),
            (Some(unmet), _) => Access::Doubtful(unmet),
        };
        let is_visitors_and_more = similarity.is_at_visitors_place
            && similarity.visitors_marks.all()
            && !similarity.users_marks.most();
        let may_be_passing = observation != Observation::Nobody
            && (access != Access::Granted || is_visitors_and_more);
        Sight { page, observation, access, may_be_passing }
    }

    /// The facts about a page that its observation rests on, whoever was sent.
    pub fn gist(&self, page: &Page) -> Vec<bool> {
        let of_anyone = self.check.logged_in.without_values(self.first.values());
        let look = Look::of(page);
        let mut names = self.others.iter().chain([&self.first]).flat_map(|it| self.names_of(it));
        vec![
            self.check.unmet(page).is_none(),
            self.check.unmet_with(&of_anyone, page).is_none(),
            names.any(|name| look.names(name)),
        ]
    }

    /// Typing the session page's URL sends even a Strict cookie. So that page can work while the
    /// user, who follows the redirects, is left outside. This says so, if that is what happened.
    pub fn stranded(&self, landing: &Page, sent: &Person) -> Option<Sentence> {
        if !landing.lost_cookies.iter().any(|cookie| cookie.loss == Loss::Strict) {
            return None;
        }
        let is_turned_away = landing.asks_for_login()
            || matches!(landing.status, Some(401 | 403))
            || (self.check.is_at(landing) && self.unmet(landing, sent).is_some());
        is_turned_away.then(|| {
            sentence!("the user is not logged in at {}, where they land", place(&landing.url))
        })
    }

    /// Why `logged_in` does not hold, with the values of `sent` in place of the first user's.
    fn unmet(&self, page: &Page, sent: &Person) -> Option<Sentence> {
        let as_written = self.check.unmet(page)?;
        let fitted = self.check.logged_in.fitted(&self.first.paired_with(sent));
        let all_unmet: Option<Vec<Sentence>> =
            fitted.iter().map(|conditions| self.check.unmet_with(conditions, page)).collect();
        Some(all_unmet?.into_iter().next().unwrap_or(as_written))
    }

    /// An app may show another user by a name that samlsim cannot foresee. That is no matter if the
    /// page is the user's in every other word, and a visitor does not get there at all.
    fn lacks_only_name(&self, page: &Page, similarity: &PageSimilarity, sent: &Person) -> bool {
        let logged_in = &self.check.logged_in;
        let names_changed_value = !logged_in.fitted(&self.first.paired_with(sent)).is_empty();
        let of_anyone = logged_in.without_values(self.first.values());
        names_changed_value
            && similarity.is_at_users_place
            && !similarity.is_at_visitors_place
            && similarity.users_marks.any()
            && similarity.users_marks.all()
            && self.check.unmet_with(&of_anyone, page).is_none()
    }

    /// Whether the page keeps the user out, as an error or a "200 Access denied" does. The lack of
    /// a name shows no such thing, and neither does a redirect to some other page.
    fn is_denial(&self, page: &Page, similarity: &PageSimilarity) -> bool {
        let is_session_page = match self.check.url {
            Some(_) => self.check.is_at(page),
            None => similarity.is_at_users_place || similarity.is_at_visitors_place,
        };
        let of_anyone = self.check.logged_in.without_values(self.first.values());
        let is_unlike_users = !similarity.users_marks.most();
        page.error_status().is_some()
            || (is_session_page && is_unlike_users && of_anyone.unmet(page).is_some())
    }

    /// A page that `hints_at_session` may be a visitor's all the same, with a message that says
    /// "no account for ada@example.com". It then has to be a closer match.
    fn is_visitors(
        &self,
        page: &Page,
        similarity: &PageSimilarity,
        hints_at_session: bool,
    ) -> bool {
        let PageSimilarity { visitors_words, visitors_marks, users_marks, .. } = *similarity;
        if page.asks_for_login() {
            return true;
        }
        // The ACS's own reply differs with each reason for a refusal.
        let is_reply_of_acs = self.check.url.is_none();
        let tells_of_error =
            page.error_status().is_some() || crate::urls::error_text(page.final_url()).is_some();
        if is_reply_of_acs && tells_of_error && self.check.unmet(page).is_some() {
            return true;
        }
        if !similarity.is_at_visitors_place || page.loops() {
            return false;
        }
        if self.controls.user().is_none() {
            return self.check.unmet(page).is_some();
        }
        let has_visitors_marks = if hints_at_session {
            visitors_marks.all()
        } else {
            visitors_marks.most() || (is_reply_of_acs && visitors_marks.any())
        };
        if !similarity.is_at_users_place {
            let fits = has_visitors_marks || visitors_marks.is_empty();
            return page.status == Some(401) || is_reply_of_acs || (fits && !users_marks.most());
        }
        if visitors_marks.is_empty() {
            // The user's page is the visitor's with more on it.
            let has_visitors_words = visitors_words.most() || visitors_words.is_empty();
            return has_visitors_words && !users_marks.any() && !hints_at_session;
        }
        has_visitors_marks && !users_marks.any()
    }

    /// Whether a page shows a session although `logged_in` does not hold on it.
    fn shows_session(
        &self,
        page: &Page,
        similarity: &PageSimilarity,
        who: &Who,
        is_denial: bool,
    ) -> bool {
        let PageSimilarity { visitors_marks, users_marks, .. } = *similarity;
        let is_partly_visitors = visitors_marks.any() && !users_marks.any();
        if page.error_status().is_some() || page.loops() || is_partly_visitors {
            return false;
        }
        match who {
            Who::Other(_) => true,
            Who::UserSent(_) => !is_denial,
            Who::NotNamed if is_denial || !similarity.is_at_users_place => false,
            // With no words to go by, it counts that a visitor does not get here at all.
            Who::NotNamed if users_marks.is_empty() => {
                !similarity.is_at_visitors_place && self.check.url.is_some()
            }
            Who::NotNamed => {
                users_marks.most() && (visitors_marks.is_empty() || !visitors_marks.all())
            }
        }
    }

    fn who(&self, look: &Look, similarity: &PageSimilarity, sent: &Person, cast: &[Person]) -> Who {
        let shows = |name: &&str| look.names(name) && !self.controls.visitor_sees(name);
        let own_name = sent.identifiers().find(shows);
        // A name on a page that never says who is logged in may be that of a colleague.
        let may_name_user = self.controls.user().is_some_and(|users| {
            !similarity.is_at_users_place || self.names_of(&self.first).any(|it| users.names(it))
        });
        let others = self.others.iter().chain([&self.first]).chain(cast);
        for other in others.filter(|other| may_name_user && !other.is(sent)) {
            let mut theirs = self.names_of(other).filter(|name| !has_value(sent, name));
            let ours = sent.identifiers().chain(sent.parts_of_name());
            let mut ours = ours.filter(|name| !has_value(other, name));
            // A page may name both, as a list of members does. The forged user is no member.
            let is_forged = other.is(&Person::forged());
            if let Some(name) = theirs.find(shows)
                && (is_forged || !ours.any(|name| shows(&name)))
            {
                return Who::Other(name.to_owned());
            }
        }
        match own_name {
            Some(name) => Who::UserSent(name.to_owned()),
            None => self.stranger(look, similarity, sent).map_or(Who::NotNamed, Who::Other),
        }
    }

    /// An email address of someone unknown, on a page that showed the user's own in the control.
    fn stranger(&self, look: &Look, similarity: &PageSimilarity, sent: &Person) -> Option<String> {
        let users = self.controls.user().filter(|_| similarity.is_at_users_place)?;
        users.emails.iter().find(|email| has_value(&self.first, email))?;
        let is_known = |email: &str| {
            users.names(email) || self.controls.visitor_sees(email) || has_value(sent, email)
        };
        look.emails.iter().find(|email| !is_known(email)).cloned()
    }

    /// A part of a name counts only if `logged_in` itself goes by it.
    fn names_of<'a>(&'a self, person: &'a Person) -> impl Iterator<Item = &'a str> {
        let parts = person.parts_of_name().filter(|part| self.check.logged_in.mentions(part));
        person.identifiers().chain(parts)
    }
}

fn has_value(person: &Person, name: &str) -> bool {
    person.values().any(|value| holds_name(&value.to_lowercase(), &name.to_lowercase()))
}
