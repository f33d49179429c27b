//! Every guess from the words of a page. Each matches whole words, and only chooses what to try or
//! to suggest. A verdict rests on what then happens.

/// The likeliest first.
const LOGGING_IN: [&str; 11] = [
    "salesforce",
    "saml",
    "sso",
    "single sign",
    "continue",
    "log in",
    "login",
    "sign in",
    "signin",
    "sign on",
    "log on",
];
const GOING_ON: [&str; 13] = [
    "continue", "next", "submit", "accept", "agree", "confirm", "finish", "done", "save", "create",
    "register", "sign up", "start",
];
const TURNING_BACK: [&str; 9] =
    ["cancel", "back", "decline", "not", "delete", "log out", "logout", "sign out", "restart"];
/// Words in a field's label or name, and the user's field that it then asks for. The first counts.
const FIELDS: [(&[&str], &str); 10] = [
    (&["email", "mail"], "Email"),
    (&["first", "firstname", "given", "givenname", "forename"], "FirstName"),
    (&["last", "lastname", "family", "surname"], "LastName"),
    (&["user", "username", "login"], "Username"),
    (&["company", "organisation", "organization"], "CompanyName"),
    (&["phone", "telephone"], "Phone"),
    (&["title"], "Title"),
    (&["department"], "Department"),
    (&["country"], "Country"),
    (&["name"], "LastName"),
];

/// How likely a link or a button with this text is to start a login. Lower is likelier.
pub fn login_rank(text: &str) -> Option<usize> {
    let words = Words::of(text);
    LOGGING_IN.iter().position(|phrase| words.have(phrase))
}

pub fn goes_on(text: &str) -> bool {
    Words::of(text).have_any(&GOING_ON) && !turns_back(text)
}

pub fn turns_back(text: &str) -> bool {
    Words::of(text).have_any(&TURNING_BACK)
}

/// The user's field that a form's field with this label and name asks for.
pub fn field_asked_by(text: &str) -> Option<&'static str> {
    let words = Words::of(text);
    FIELDS.iter().find(|(signs, _)| words.have_any(signs)).map(|(_, field)| *field)
}

pub fn asks_for_javascript(text: &str) -> bool {
    Words::of(text).have_any(&["javascript", "java script"])
}

/// Whether a script has a call that sends a form.
pub fn submits_form(code: &str) -> bool {
    [".submit(", ".submit.", ".requestSubmit(", ".click()"].iter().any(|call| code.contains(call))
}

/// Whether a script may wait for the user or for a timer before it does anything.
pub fn waits(code: &str) -> bool {
    let words = Words::of(code);
    let waits_for_click = code.contains("'click'") || code.contains("\"click\"");
    let runs_on_load = words.have_any(&["load", "onload", "loaded"]);
    let is_only_defined = (words.have("function") || code.contains("=>")) && !runs_on_load;
    waits_for_click
        || is_only_defined
        || words.have_any(&["onclick", "set timeout", "change", "onchange"])
}

/// Whether a parameter or a variable of this name may hold the token of a session.
pub fn names_login_token(name: &str) -> bool {
    let words = Words::of(name);
    words.have_any(&["token", "jwt"])
        && !words.have_any(&["csrf", "xsrf", "refresh", "type", "authenticity"])
}

/// A text in lower case, with one space around each word. `firstName` and `first_name` are two words.
struct Words(String);

impl Words {
    fn of(text: &str) -> Self {
        let mut spaced = String::from(" ");
        let mut follows_lower_case = false;
        for c in text.chars().chain([' ']) {
            let starts_word = !c.is_alphabetic() || (c.is_uppercase() && follows_lower_case);
            if starts_word && !spaced.ends_with(' ') {
                spaced.push(' ');
            }
            spaced.extend(c.to_lowercase().filter(|_| c.is_alphabetic()));
            follows_lower_case = c.is_lowercase();
        }
        Self(spaced)
    }

    fn have(&self, phrase: &str) -> bool {
        self.0.contains(&format!(" {phrase} "))
    }

    fn have_any(&self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.have(phrase))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_inside_another_is_no_match() {
        assert!(!waits("// the token exchange is done\ndocument.forms[0].submit()"));
        assert!(waits("list.addEventListener('change', send)"));
        assert_eq!([login_rank("Our lessons"), login_rank("Use SSO")], [None, Some(2)]);
        assert!(goes_on("Send feedback and continue") && !goes_on("Do not continue"));
        assert_eq!(["firstName", "blast_radius"].map(field_asked_by), [Some("FirstName"), None]);
    }
}
