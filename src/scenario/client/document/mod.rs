//! The ways on from an HTML page: its refresh, its forms, and its links and buttons.

mod form;
mod open;
mod reader;

use std::time::Duration;

use url::{Url, form_urlencoded};

use super::Navigation;
use super::elements::{Control, Elements, Input, collapse};
use crate::saml::Parameter;
use crate::scenario::words;
use form::{Form, FormField};

/// A later refresh is a session time-out or a live page, not a step of the login.
pub const LONGEST_REFRESH: Duration = Duration::from_secs(5);

/// No person fills in more, and each radio button among them is compared with all the others.
const MOST_FIELDS: usize = 1000;

pub struct Document {
    url: Url,
    base: Url,
    refresh: Option<String>,
    pub referrer_policy: Option<String>,
    pub security_policies: Vec<String>,
    forms: Vec<Form>,
    fields: Vec<FormField>,
    controls: Vec<RawControl>,
    /// Inline scripts and `onload` handlers.
    code: String,
    has_external_script: bool,
}

/// What pressing a link or a button does.
pub enum Press {
    Follows(Url),
    Submits(Navigation),
    /// The button is disabled or a required field is empty, so the browser does not send the form.
    IsHeldBack,
    NeedsScript,
}

struct RawControl {
    text: String,
    /// Stands in for the text of one that has none.
    label: Option<String>,
    is_shown: bool,
    is_disabled: bool,
    kind: ControlKind,
}

enum ControlKind {
    Link(String),
    Submit(Submitter),
    Scripted,
}

#[derive(Default)]
struct Submitter {
    form: Option<usize>,
    /// The ID of the form that it belongs to, if it names one.
    form_id: Option<String>,
    action: Option<String>,
    method: Option<String>,
    encoding: Option<String>,
    skips_validation: bool,
    fields: Vec<(String, String)>,
}

impl Document {
    pub fn parse(markup: &str, url: &Url) -> Self {
        reader::read(markup, url)
    }

    /// Whether the page may refresh or post a form by itself. Most pages are spared the parsing.
    pub fn may_go_on(markup: &str) -> bool {
        let lower_case = markup.to_ascii_lowercase();
        ["refresh", "samlre"].iter().any(|word| lower_case.contains(word))
            || words::submits_form(markup)
    }

    fn empty(url: &Url) -> Self {
        Self {
            url: url.clone(),
            base: url.clone(),
            refresh: None,
            referrer_policy: None,
            security_policies: Vec::new(),
            forms: Vec::new(),
            fields: Vec::new(),
            controls: Vec::new(),
            code: String::new(),
            has_external_script: false,
        }
    }

    /// Where a `Refresh` header or a `<meta>` sends the visitor within [`LONGEST_REFRESH`], and
    /// when.
    pub fn refresh(&self, header: Option<&str>) -> Option<(Duration, Url)> {
        let content = header.or(self.refresh.as_deref())?.trim();
        let (delay, rest) = content.split_once([';', ',', ' ']).unwrap_or((content, ""));
        let whole_seconds = delay.split('.').next()?.parse().ok()?;
        let delay = Duration::from_secs(whole_seconds);
        let rest = rest.trim_start_matches([';', ',', ' ']);
        let target = match rest.split_once('=') {
            Some((key, target)) if key.trim().eq_ignore_ascii_case("url") => target.trim(),
            _ => rest,
        };
        let target = self.base.join(target.trim_matches(['\'', '"'])).ok()?;
        let only_reloads = target == self.url && !delay.is_zero();
        (delay <= LONGEST_REFRESH && !only_reloads).then_some((delay, target))
    }

    /// The form that the page submits as it loads. No script is run, so this goes by their text.
    pub fn self_posting_form(&self) -> Option<Navigation> {
        let submits = words::submits_form(&self.code);
        let is_hidden = |form: &usize| !self.fields_of(*form).any(|field| field.asks_for_input);
        if let Some(form) = self.form_with_message().filter(is_hidden) {
            let has_button =
                self.controls.iter().any(|it| matches!(it.kind, ControlKind::Submit(_)));
            let needs_a_script = self.has_external_script && !has_button;
            if !submits && !needs_a_script {
                return None;
            }
            return self.submit(form, &Submitter::default());
        }
        // Many a page has a hidden logout form, which waits for a click or a timer.
        if !submits || words::waits(&self.code) || self.forms.len() != 1 {
            return None;
        }
        self.submit(Some(0).filter(is_hidden)?, &Submitter::default())
    }

    /// A form with a SAML message that waits for the user to send it on.
    pub fn message_form(&self) -> Option<Navigation> {
        self.submit(self.form_with_message()?, &Submitter::default())
    }

    pub fn elements(&self) -> Elements {
        let controls = self.controls.iter().enumerate().filter(|(_, control)| control.is_shown);
        // Of two with the same words, the first is pressed.
        let (disabled, enabled): (Vec<_>, Vec<_>) = controls.partition(|(_, it)| it.is_disabled);
        let controls = enabled.into_iter().chain(disabled).map(|(id, control)| {
            let form = match &control.kind {
                ControlKind::Submit(submitter) => submitter.form,
                _ => None,
            };
            Control { id, text: control.words(), form }
        });
        let fields = self.fields.iter().enumerate().filter(|(_, field)| field.is_shown);
        Elements {
            controls: controls.filter(|control| !control.text.is_empty()).collect(),
            fields: fields.take(MOST_FIELDS).map(|(id, it)| it.listed(id, &self.fields)).collect(),
        }
    }

    /// `id` is that of one of [`Self::elements`].
    pub fn fill(&mut self, id: usize, input: &Input) {
        for other in 0..self.fields.len() {
            if *input == Input::Tick(true) && self.fields[other].is_in_group_of(&self.fields[id]) {
                self.fields[other].is_ticked = false;
            }
        }
        self.fields[id].take(input);
    }

    /// `id` is that of one of [`Self::elements`].
    pub fn press(&self, id: usize) -> Press {
        let target = match &self.controls[id].kind {
            _ if self.controls[id].is_disabled => return Press::IsHeldBack,
            ControlKind::Link(href) if !href.starts_with('#') => {
                self.web_url(href).map(Press::Follows)
            }
            ControlKind::Submit(submitter @ Submitter { form: Some(form), .. }) => {
                let validates = !submitter.skips_validation && !self.forms[*form].skips_validation;
                let mut fields = self.elements().fields.into_iter();
                if validates
                    && fields.any(|it| it.form == Some(*form) && it.is_required && it.is_empty)
                {
                    return Press::IsHeldBack;
                }
                self.submit(*form, submitter).map(Press::Submits)
            }
            _ => None,
        };
        target.unwrap_or(Press::NeedsScript)
    }

    pub fn has_scripts(&self) -> bool {
        self.has_external_script || !self.code.trim().is_empty()
    }

    fn fields_of(&self, form: usize) -> impl Iterator<Item = &FormField> {
        self.fields.iter().filter(move |field| field.form == Some(form))
    }

    fn form_with_message(&self) -> Option<usize> {
        let is_message =
            |field: &&FormField| field.pairs().any(|(name, _)| Parameter::is_one(name));
        self.fields.iter().filter(is_message).find_map(|field| field.form)
    }

    fn submit(&self, form: usize, submitter: &Submitter) -> Option<Navigation> {
        let Form { action, method, encoding, .. } = &self.forms[form];
        let mut url = match submitter.action.as_ref().or(action.as_ref()) {
            Some(action) if !action.is_empty() => self.web_url(action)?,
            _ => self.url.clone(),
        };
        let own = submitter.fields.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let pairs = self.fields_of(form).flat_map(FormField::pairs).chain(own);
        let pairs = pairs.map(|(name, value)| (name, with_crlf(value)));
        let encoded = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        let method = submitter.method.as_ref().or(method.as_ref());
        if method.is_some_and(|method| method.eq_ignore_ascii_case("post")) {
            let encoding = submitter.encoding.as_ref().or(encoding.as_ref());
            let is_multipart =
                encoding.is_some_and(|it| it.eq_ignore_ascii_case("multipart/form-data"));
            return Some(Navigation { is_multipart, ..Navigation::post(url, encoded) });
        }
        url.set_query(Some(&encoded));
        Some(Navigation::get(url))
    }

    fn web_url(&self, reference: &str) -> Option<Url> {
        self.base.join(reference).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
    }
}

/// A browser sends every line end in this one way.
fn with_crlf(value: &str) -> String {
    value.replace("\r\n", "\n").replace('\r', "\n").replace('\n', "\r\n")
}

impl RawControl {
    fn words(&self) -> String {
        let text = collapse(&self.text);
        if text.is_empty() { collapse(self.label.as_deref().unwrap_or_default()) } else { text }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn document(markup: &str) -> Document {
        Document::parse(markup, &Url::parse("http://sp.test/a/page").unwrap())
    }

    #[test]
    fn a_refresh_is_followed_only_if_it_is_soon_and_leads_on() {
        let target = |content| document("").refresh(Some(content)).map(|(_, url)| url.to_string());
        for content in ["0;url=next", "1; URL='next'", "0.5, next", "0 ; url = \"next\""] {
            assert_eq!(target(content).as_deref(), Some("http://sp.test/a/next"), "{content}");
        }
        for content in ["1800;url=/logout", "3", "soon;url=next"] {
            assert_eq!(target(content), None, "{content}");
        }
        let without_scripts = "<noscript><meta http-equiv=refresh content='0;url=/x'></noscript>";
        assert_eq!(document(without_scripts).refresh(None), None);
    }

    #[test]
    fn a_logout_form_that_waits_is_not_submitted() {
        let form = "<form method=post action=/go><input type=hidden name=t value='a b'></form>";
        let posted = |code: &str| document(&format!("{form}{code}")).self_posting_form();
        let sent = posted("<script>document.forms[0].submit()</script>").unwrap();
        assert_eq!((sent.url.path(), sent.form.as_deref()), ("/go", Some("t=a+b")));
        for code in [
            "<a onclick='document.forms[0].submit()'>Out</a>",
            "<script>function out() { document.forms[0].submit() }</script>",
            "<script>onload = () => b.addEventListener('click', () => f.submit())</script>",
            "<script>setTimeout(f.submit(), 900000)</script>",
        ] {
            assert_eq!(posted(code), None, "{code}");
        }
    }

    #[test]
    fn a_button_submits_its_own_form_and_the_exact_text_wins() {
        let page = document(
            "<a href=help>Log in help</a><form id=f method=post><input type=hidden name=csrf value=1>
             <input type=checkbox name=stay><select name=idp><option value=a><option value=b selected>
             </select></form><button form=f formaction=/sso name=via value=saml> Log\n<b>in</b></button>",
        );
        let sent = pressed(&page, "log in").unwrap();
        assert_eq!(
            (sent.url.path(), sent.form.as_deref()),
            ("/sso", Some("csrf=1&idp=b&via=saml"))
        );
        assert_eq!(pressed(&page, "help").unwrap().url.path(), "/a/help");
    }

    #[test]
    fn fields_are_found_by_label_placeholder_or_name_and_sent_as_filled() {
        let mut page = document(
            "<form method=post><label for=e>Work email *</label><input id=e name=email required>
             <input name=code placeholder='Team code'><label>Plan <select name=plan><option>Free
             <option value=2>Big   one</select></label><label><input type=checkbox name=ok> I agree</label>
             <input type=radio name=size value=s checked><input type=radio name=size value=l aria-label=Large>
             <textarea name=note>hi</textarea><button>Go</button></form>",
        );
        assert_eq!(pressed(&page, "Go"), None);
        for (title, value) in [
            ("work email", "a@b"),
            ("Team", "x y"),
            ("Plan", "Big one"),
            ("I agree", "true"),
            ("Large", "true"),
            ("note", "é"),
        ] {
            let field = page.elements().field(title).cloned().unwrap();
            page.fill(field.id, &field.input(value).unwrap());
        }
        let sent = pressed(&page, "Go").unwrap().form.unwrap();
        assert_eq!(sent, "email=a%40b&code=x+y&plan=2&ok=on&size=l&note=%C3%A9");
    }

    fn pressed(page: &Document, text: &str) -> Option<Navigation> {
        match page.press(page.elements().control(text).unwrap().id) {
            Press::Follows(url) => Some(Navigation::get(url)),
            Press::Submits(navigation) => Some(navigation),
            Press::IsHeldBack | Press::NeedsScript => None,
        }
    }
}
