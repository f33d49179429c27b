//! From the tokens of a page to its [`Document`].

use std::collections::HashMap;

use html5gum::{StartTag, Token};
use url::Url;

use super::form::{Form, FormField, SelectOption};
use super::open::{Inherited, OpenElements};
use super::{ControlKind, Document, RawControl, Submitter};
use crate::saml::html::{self, attribute};
use crate::scenario::client::elements::{Choice, collapse};

/// The document so far, and the elements that are open as the tokens go by.
struct Reader {
    document: Document,
    labels: Vec<Label>,
    open: OpenElements,
    form: Option<usize>,
    /// A link or button, with the name of the tag that ends it.
    control: Option<(usize, Vec<u8>)>,
    is_in_label: bool,
    text_goes_to: TextTarget,
}

#[derive(Default)]
struct Label {
    text: String,
    for_id: Option<String>,
    enclosed_field: Option<usize>,
}

#[derive(Clone, Copy)]
enum TextTarget {
    Page,
    Script,
    TextArea,
    /// An option with no value of its own sends its text.
    Option {
        is_value: bool,
    },
    Nowhere,
}

pub fn read(markup: &str, url: &Url) -> Document {
    let mut reader = Reader {
        document: Document::empty(url),
        labels: Vec::new(),
        open: OpenElements::default(),
        form: None,
        control: None,
        is_in_label: false,
        text_goes_to: TextTarget::Page,
    };
    for token in html::tokens(markup) {
        match token {
            Token::StartTag(tag) => reader.start(&tag),
            Token::String(text) => reader.text(&String::from_utf8_lossy(&text)),
            Token::EndTag(tag) => reader.end(&tag.name),
            _ => {}
        }
    }
    reader.finish()
}

impl Reader {
    fn start(&mut self, tag: &StartTag<usize>) {
        let inherited = self.open.open(tag);
        if inherited.is_in_template {
            return;
        }
        let value = |name| attribute(tag, name);
        let is = |name, wanted: &str| value(name).is_some_and(|v| v.eq_ignore_ascii_case(wanted));
        let document = &mut self.document;
        if let Some(handler) = value("onload") {
            document.code.push_str(&format!("onload: {handler}\n"));
        }
        match tag.name.as_slice() {
            b"base" if document.base == document.url => {
                let base = value("href").and_then(|href| document.url.join(&href).ok());
                document.base = base.unwrap_or_else(|| document.url.clone());
            }
            b"meta" if is("http-equiv", "refresh") && document.refresh.is_none() => {
                document.refresh = value("content");
            }
            b"meta" if is("http-equiv", "content-security-policy") => {
                document.security_policies.extend(value("content"));
            }
            b"meta" if is("name", "referrer") => document.referrer_policy = value("content"),
            b"script" => {
                self.text_goes_to = TextTarget::Script;
                document.has_external_script |= value("src").is_some();
            }
            b"form" if self.form.is_none() => {
                self.form = Some(document.forms.len());
                document.forms.push(Form {
                    id: value("id"),
                    action: value("action"),
                    method: value("method"),
                    encoding: value("enctype"),
                    skips_validation: value("novalidate").is_some(),
                });
            }
            b"label" => {
                self.is_in_label = true;
                self.labels.push(Label { for_id: value("for"), ..Label::default() });
            }
            b"input" if ["submit", "button", "image"].iter().any(|kind| is("type", kind)) => {
                let text = value("value").or(value("alt")).unwrap_or_else(|| "Submit".into());
                self.add_control(tag, inherited, text);
            }
            b"input" if is("type", "reset") => {}
            b"input" | b"textarea" | b"select" => self.add_field(tag, inherited),
            b"option" => self.add_option(tag, inherited),
            b"img" => {
                if let Some((at, _)) = self.control {
                    let control = &mut document.controls[at];
                    control.label = control.label.take().or(value("alt"));
                }
            }
            name if matches!(name, b"a" | b"button")
                || is("role", "button")
                || is("role", "link") =>
            {
                self.control = Some((document.controls.len(), name.to_vec()));
                self.add_control(tag, inherited, String::new());
            }
            _ => {}
        }
    }

    fn end(&mut self, name: &[u8]) {
        let was_in_template = self.open.innermost().is_in_template;
        self.open.close(name);
        if was_in_template {
            return;
        }
        self.control.take_if(|(_, opened_by)| opened_by == name);
        match name {
            b"form" => self.form = None,
            b"label" => self.is_in_label = false,
            b"option" => self.text_goes_to = TextTarget::Nowhere,
            b"script" | b"textarea" | b"select" => self.text_goes_to = TextTarget::Page,
            _ => {}
        }
    }

    fn text(&mut self, text: &str) {
        let field = self.document.fields.last_mut();
        match (self.text_goes_to, field) {
            _ if self.open.innermost().is_in_template => {}
            (TextTarget::Script, _) => self.document.code.push_str(text),
            // HTML drops a line end that directly follows the start tag.
            (TextTarget::TextArea, Some(field)) => {
                text.strip_prefix('\n').unwrap_or(text).clone_into(&mut field.value)
            }
            (TextTarget::Option { is_value }, Some(field)) => {
                if let Some(SelectOption { choice: option, .. }) = field.options.last_mut() {
                    option.text.push_str(text);
                    if is_value {
                        option.value = collapse(&option.text);
                    }
                }
            }
            (TextTarget::Page, _) => {
                if let Some((at, _)) = self.control {
                    self.document.controls[at].text.push_str(text);
                }
                if let Some(label) = self.labels.last_mut().filter(|_| self.is_in_label) {
                    label.text.push_str(text);
                }
            }
            _ => {}
        }
    }

    fn add_field(&mut self, tag: &StartTag<usize>, inherited: Inherited) {
        let field = FormField::read(tag, self.form, inherited);
        if let Some(label) = self.labels.last_mut().filter(|_| self.is_in_label && field.is_shown) {
            label.enclosed_field.get_or_insert(self.document.fields.len());
        }
        self.document.fields.push(field);
        self.text_goes_to = match tag.name.as_slice() {
            b"textarea" => TextTarget::TextArea,
            b"select" => TextTarget::Nowhere,
            _ => TextTarget::Page,
        };
    }

    fn add_option(&mut self, tag: &StartTag<usize>, inherited: Inherited) {
        let is_in_select =
            matches!(self.text_goes_to, TextTarget::Nowhere | TextTarget::Option { .. });
        let Some(select) = self.document.fields.last_mut().filter(|_| is_in_select) else { return };
        let value = attribute(tag, "value");
        self.text_goes_to = TextTarget::Option { is_value: value.is_none() };
        select.options.push(SelectOption {
            choice: Choice { value: value.unwrap_or_default(), text: String::new() },
            is_selected: attribute(tag, "selected").is_some(),
            is_disabled: inherited.is_disabled,
        });
    }

    fn add_control(&mut self, tag: &StartTag<usize>, inherited: Inherited, text: String) {
        let value = |name| attribute(tag, name);
        let is_plain_button = value("type").is_some_and(|kind| kind.eq_ignore_ascii_case("button"));
        let kind = match tag.name.as_slice() {
            b"a" => value("href").map_or(ControlKind::Scripted, ControlKind::Link),
            b"button" | b"input" if !is_plain_button => ControlKind::Submit(Submitter {
                form: self.form,
                form_id: value("form"),
                action: value("formaction"),
                method: value("formmethod"),
                skips_validation: value("formnovalidate").is_some(),
                encoding: value("formenctype"),
                fields: sent_by_button(tag),
            }),
            _ => ControlKind::Scripted,
        };
        let (label, is_shown) = (value("aria-label"), !inherited.is_hidden);
        let is_disabled = inherited.is_disabled && !matches!(kind, ControlKind::Link(_));
        self.document.controls.push(RawControl { text, label, is_shown, is_disabled, kind });
    }

    /// Labels and forms may be named before they appear, so they are matched up at the end.
    fn finish(self) -> Document {
        let mut document = self.document;
        let form_ids = ids(document.forms.iter().map(|form| &form.id));
        let field_ids = ids(document.fields.iter().map(|field| &field.html_id));
        for label in self.labels {
            let named = label.for_id.and_then(|id| field_ids.get(&id).copied());
            let field = named.or(label.enclosed_field).map(|at| &mut document.fields[at]);
            if let Some(field) = field.filter(|field| field.label.is_empty()) {
                field.label = label.text;
            }
        }
        let owner = |id: &Option<String>, enclosing| match id {
            Some(id) => form_ids.get(id).copied(),
            None => enclosing,
        };
        for field in &mut document.fields {
            field.form = owner(&field.form_id, field.form);
        }
        for control in &mut document.controls {
            if let ControlKind::Submit(submitter) = &mut control.kind {
                submitter.form = owner(&submitter.form_id, submitter.form);
            }
        }
        document
    }
}

/// An image sends the point where it was clicked.
fn sent_by_button(tag: &StartTag<usize>) -> Vec<(String, String)> {
    let name = attribute(tag, "name").filter(|name| !name.is_empty());
    if attribute(tag, "type").is_some_and(|kind| kind.eq_ignore_ascii_case("image")) {
        let prefix = name.map(|name| name + ".").unwrap_or_default();
        return ["x", "y"].map(|axis| (format!("{prefix}{axis}"), "0".to_owned())).into();
    }
    Vec::from_iter(name.map(|name| (name, attribute(tag, "value").unwrap_or_default())))
}

/// The position of the first element with each ID.
fn ids<'a>(of_elements: impl Iterator<Item = &'a Option<String>>) -> HashMap<String, usize> {
    let mut positions = HashMap::new();
    for (at, id) in of_elements.enumerate() {
        if let Some(id) = id {
            positions.entry(id.clone()).or_insert(at);
        }
    }
    positions
}
