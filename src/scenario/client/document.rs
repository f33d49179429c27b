//! The ways on from an HTML page: its refresh, its forms, and its links and buttons.

use std::time::Duration;

use html5gum::{StartTag, Token};
use url::{Url, form_urlencoded};

use super::Navigation;
use crate::saml::Parameter;
use crate::saml::html::{self, attribute};

/// A later refresh is a session time-out or a live page, not a step of the login.
pub const LONGEST_REFRESH: Duration = Duration::from_secs(5);

pub struct Document {
    url: Url,
    base: Url,
    refresh: Option<String>,
    pub referrer_policy: Option<String>,
    forms: Vec<Form>,
    controls: Vec<RawControl>,
    /// Inline scripts and `onload` handlers.
    code: String,
    has_external_script: bool,
}

/// A link or a button.
#[derive(Debug, Clone)]
pub struct Control {
    pub text: String,
    /// Where it leads, unless only a script knows.
    pub target: Option<Navigation>,
}

#[derive(Default)]
struct Form {
    id: Option<String>,
    action: Option<String>,
    method: Option<String>,
    fields: Vec<(String, String)>,
    asks_for_input: bool,
}

struct RawControl {
    text: String,
    /// Stands in for the text of one that has none.
    label: Option<String>,
    kind: ControlKind,
}

enum ControlKind {
    Link(String),
    Submit(Submitter),
    Scripted,
}

#[derive(Default)]
struct Submitter {
    enclosing_form: Option<usize>,
    form_id: Option<String>,
    action: Option<String>,
    method: Option<String>,
    field: Option<(String, String)>,
}

/// The elements that are open as the tokens go by.
#[derive(Default)]
struct Open {
    form: Option<usize>,
    control: Option<usize>,
    script: bool,
    textarea: bool,
    select: Option<String>,
}

impl Document {
    pub fn parse(markup: &str, url: &Url) -> Self {
        let mut document = Self {
            url: url.clone(),
            base: url.clone(),
            refresh: None,
            referrer_policy: None,
            forms: Vec::new(),
            controls: Vec::new(),
            code: String::new(),
            has_external_script: false,
        };
        let mut open = Open::default();
        for token in html::tokens(markup) {
            match token {
                Token::StartTag(tag) => document.start(&tag, &mut open),
                Token::String(text) => document.text(&String::from_utf8_lossy(&text), &open),
                Token::EndTag(tag) => match tag.name.as_slice() {
                    b"form" => open.form = None,
                    b"a" | b"button" => open.control = None,
                    b"script" => open.script = false,
                    b"textarea" => open.textarea = false,
                    b"select" => open.select = None,
                    _ => {}
                },
                _ => {}
            }
        }
        document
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
        let mentions = |words: &[&str]| words.iter().any(|word| self.code.contains(word));
        let submits = mentions(&[".submit(", ".submit.", ".requestSubmit(", ".click()"]);
        let mut hidden_forms = self.forms.iter().filter(|form| !form.asks_for_input);
        if let Some(form) = hidden_forms.clone().find(|form| form.has_message()) {
            let has_button = self.controls.iter().any(RawControl::is_submit);
            let needs_a_script = self.has_external_script && !has_button;
            if !submits && !needs_a_script {
                return None;
            }
            return self.submit(form, &Submitter::default());
        }
        // Many a page has a hidden logout form, which waits for a click or a timer.
        let waits = mentions(&["'click'", "\"click\"", "onclick", "setTimeout", "change"]);
        let is_only_defined = mentions(&["function", "=>"]) && !mentions(&["load", "Load"]);
        if !submits || waits || is_only_defined || self.forms.len() != 1 {
            return None;
        }
        self.submit(hidden_forms.next()?, &Submitter::default())
    }

    /// A form with a SAML message that waits for the user to send it on.
    pub fn message_form(&self) -> Option<Control> {
        let form = self.forms.iter().find(|form| form.has_message())?;
        Some(Control { text: String::new(), target: self.submit(form, &Submitter::default()) })
    }

    /// The texts of the links and buttons, in order.
    pub fn control_texts(&self) -> impl Iterator<Item = String> {
        self.controls.iter().map(RawControl::words).filter(|text| !text.is_empty())
    }

    /// The link or button with this text, or else the first that holds it, in any letter case.
    pub fn control(&self, wanted: &str) -> Option<Control> {
        let wanted = collapse(wanted).to_lowercase();
        let find = |fits: &dyn Fn(&str) -> bool| {
            self.controls.iter().find(|control| fits(&control.words().to_lowercase()))
        };
        let control =
            find(&|text| text == wanted).or_else(|| find(&|text| text.contains(&wanted)))?;
        Some(Control { text: control.words(), target: self.target(control) })
    }

    pub fn has_scripts(&self) -> bool {
        self.has_external_script || !self.code.trim().is_empty()
    }

    fn target(&self, control: &RawControl) -> Option<Navigation> {
        match &control.kind {
            ControlKind::Link(href) if !href.starts_with('#') => {
                self.web_url(href).map(Navigation::get)
            }
            ControlKind::Submit(submitter) => {
                let form = match &submitter.form_id {
                    Some(id) => self.forms.iter().find(|form| form.id.as_ref() == Some(id))?,
                    None => &self.forms[submitter.enclosing_form?],
                };
                self.submit(form, submitter)
            }
            ControlKind::Link(_) | ControlKind::Scripted => None,
        }
    }

    fn submit(&self, form: &Form, submitter: &Submitter) -> Option<Navigation> {
        let mut url = match submitter.action.as_ref().or(form.action.as_ref()) {
            Some(action) if !action.is_empty() => self.web_url(action)?,
            _ => self.url.clone(),
        };
        let fields = form.fields.iter().chain(&submitter.field);
        let encoded = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let method = submitter.method.as_ref().or(form.method.as_ref());
        if method.is_some_and(|method| method.eq_ignore_ascii_case("post")) {
            return Some(Navigation { url, form: Some(encoded) });
        }
        url.set_query(Some(&encoded));
        Some(Navigation::get(url))
    }

    fn web_url(&self, reference: &str) -> Option<Url> {
        self.base.join(reference).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
    }

    fn start(&mut self, tag: &StartTag<()>, open: &mut Open) {
        let value = |name| attribute(tag, name);
        let is = |name, wanted: &str| value(name).is_some_and(|v| v.eq_ignore_ascii_case(wanted));
        if let Some(handler) = value("onload") {
            self.code.push_str(&format!("onload: {handler}\n"));
        }
        match tag.name.as_slice() {
            b"base" if self.base == self.url => {
                let base = value("href").and_then(|href| self.url.join(&href).ok());
                self.base = base.unwrap_or_else(|| self.url.clone());
            }
            b"meta" if is("http-equiv", "refresh") && self.refresh.is_none() => {
                self.refresh = value("content");
            }
            b"meta" if is("name", "referrer") => self.referrer_policy = value("content"),
            b"script" => {
                open.script = true;
                self.has_external_script |= value("src").is_some();
            }
            b"form" if open.form.is_none() => {
                open.form = Some(self.forms.len());
                self.forms.push(Form {
                    id: value("id"),
                    action: value("action"),
                    method: value("method"),
                    ..Form::default()
                });
            }
            b"a" | b"button" => {
                open.control = Some(self.controls.len());
                self.add_control(tag, String::new(), open);
            }
            b"input" if ["submit", "button", "image"].iter().any(|kind| is("type", kind)) => {
                let text = value("value").or(value("alt")).unwrap_or_else(|| "Submit".into());
                self.add_control(tag, text, open);
            }
            b"img" => {
                if let Some(control) = open.control.map(|at| &mut self.controls[at]) {
                    control.label = control.label.take().or(value("alt"));
                }
            }
            _ => {
                if let Some(form) = open.form {
                    self.forms[form].add_field(tag, open);
                }
            }
        }
    }

    fn add_control(&mut self, tag: &StartTag<()>, text: String, open: &Open) {
        let value = |name| attribute(tag, name);
        let is_plain_button = value("type").is_some_and(|kind| kind.eq_ignore_ascii_case("button"));
        let kind = match tag.name.as_slice() {
            b"a" => value("href").map_or(ControlKind::Scripted, ControlKind::Link),
            _ if is_plain_button => ControlKind::Scripted,
            _ => ControlKind::Submit(Submitter {
                enclosing_form: open.form,
                form_id: value("form"),
                action: value("formaction"),
                method: value("formmethod"),
                field: value("name").map(|name| (name, value("value").unwrap_or_default())),
            }),
        };
        self.controls.push(RawControl { text, label: value("aria-label"), kind });
    }

    fn text(&mut self, text: &str, open: &Open) {
        if open.script {
            self.code.push_str(text);
        } else if open.textarea {
            let field = open.form.and_then(|form| self.forms[form].fields.last_mut());
            if let Some((_, value)) = field {
                value.push_str(text);
            }
        } else if let Some(control) = open.control {
            self.controls[control].text.push_str(text);
        }
    }
}

impl Form {
    fn has_message(&self) -> bool {
        self.fields.iter().any(|(name, _)| Parameter::is_one(name))
    }

    fn add_field(&mut self, tag: &StartTag<()>, open: &mut Open) {
        let has = |name| attribute(tag, name).is_some();
        let name = if has("disabled") { None } else { attribute(tag, "name") };
        let value = attribute(tag, "value");
        match (tag.name.as_slice(), name) {
            (b"input", Some(name)) => {
                let kind = attribute(tag, "type").unwrap_or_default().to_ascii_lowercase();
                self.asks_for_input |= kind != "hidden" && value.is_none();
                match kind.as_str() {
                    "checkbox" | "radio" if !has("checked") => {}
                    "checkbox" | "radio" => self.fields.push((name, value.unwrap_or("on".into()))),
                    _ => self.fields.push((name, value.unwrap_or_default())),
                }
            }
            (b"textarea", Some(name)) => {
                open.textarea = true;
                self.fields.push((name, String::new()));
            }
            (b"select", name) => open.select = name,
            (b"option", _) => {
                let Some((name, value)) = open.select.clone().zip(value) else { return };
                match self.fields.last_mut().filter(|(last, _)| *last == name) {
                    Some((_, chosen)) if has("selected") => *chosen = value,
                    Some(_) => {}
                    None => self.fields.push((name, value)),
                }
            }
            _ => {}
        }
    }
}

impl RawControl {
    fn words(&self) -> String {
        let text = collapse(&self.text);
        if text.is_empty() { collapse(self.label.as_deref().unwrap_or_default()) } else { text }
    }

    fn is_submit(&self) -> bool {
        matches!(self.kind, ControlKind::Submit(_))
    }
}

fn collapse(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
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
        let sent = page.control("log in").unwrap().target.unwrap();
        assert_eq!(
            (sent.url.path(), sent.form.as_deref()),
            ("/sso", Some("csrf=1&idp=b&via=saml"))
        );
        assert_eq!(page.control("help").unwrap().target.unwrap().url.path(), "/a/help");
    }
}
