//! The text of a page. What stands in a form's fields is no part of it, because a form that asks
//! for the user's email, and has it filled in, shows no session.

use std::cell::OnceCell;
use std::convert::Infallible;
use std::ops::Range;
use std::rc::Rc;

use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, Tokenizer};
use jiter::{Jiter, Peek};

use super::elements::collapse;

/// It ends each piece. One string for all pieces takes far less memory than one for each.
const END_OF_PIECE: &str = "\0";
/// The same as that of `serde_json`, which reads the page for its conditions.
const DEEPEST_JSON: usize = 128;

#[derive(Default)]
pub struct PageText {
    source: Rc<String>,
    /// Where the values of fields stand in the source, in order.
    field_values: Vec<Range<usize>>,
    pieces: String,
    /// The text without its markup, on one line. JSON has none, and its line is made when it is wanted.
    unmarked: Option<String>,
    visible: OnceCell<String>,
    /// Whether it has any text besides its title.
    pub has_body_text: bool,
}

impl PageText {
    /// From what a real browser shows.
    pub fn of_rendered(text: &Rc<String>) -> Self {
        Self::of_json(text).unwrap_or_else(|| Self {
            source: Rc::clone(text),
            pieces: text.lines().flat_map(|line| [line, END_OF_PIECE]).collect(),
            unmarked: Some(collapse(text)),
            has_body_text: !text.trim().is_empty(),
            ..Self::default()
        })
    }

    /// From the body of a reply. Plain text passes through.
    pub fn of_source(source: &Rc<String>) -> Self {
        Self::of_json(source).unwrap_or_else(|| Self::of_markup(source))
    }

    fn of_json(source: &Rc<String>) -> Option<Self> {
        let mut json = Jiter::new(source.trim_start_matches('\u{feff}').as_bytes());
        let mut pieces = String::new();
        let first = json.peek().ok()?;
        add_json(&mut json, first, "", 0, &mut pieces)?;
        json.finish().ok()?;
        Some(Self { source: Rc::clone(source), pieces, has_body_text: true, ..Self::default() })
    }

    /// The callbacks allocate nothing for a tag, which matters on a page of a megabyte.
    fn of_markup(source: &Rc<String>) -> Self {
        let mut reader = Reader::default();
        let read = |event: CallbackEvent<'_>, span: Span<usize>| -> Option<Infallible> {
            reader.read(event, span.start..span.end);
            None
        };
        let mut emitter = CallbackEmitter::new(read);
        emitter.naively_switch_states(true);
        let Ok(()) = Tokenizer::new_with_emitter(source.as_str(), emitter).finish();
        Self { source: Rc::clone(source), unmarked: Some(reader.visible.line), ..reader.text }
    }

    /// What a person would read, on one line.
    pub fn visible(&self) -> &str {
        self.unmarked
            .as_ref()
            .unwrap_or_else(|| self.visible.get_or_init(|| collapse(&self.source)))
    }

    /// Each run of text between two tags, or each JSON value after its key.
    pub fn pieces(&self) -> impl Iterator<Item = &str> {
        self.pieces.split_terminator(END_OF_PIECE)
    }

    /// A name such as O'Neil may stand escaped, so it is looked for in each form of the page.
    pub fn contains(&self, text: &str) -> bool {
        let is_in = |form: &str| memchr::memmem::find(form.as_bytes(), text.as_bytes()).is_some();
        self.forms().any(is_in) || (self.unmarked.is_none() && is_in(self.visible()))
    }

    pub fn forms(&self) -> impl Iterator<Item = &str> {
        let starts = [0].into_iter().chain(self.field_values.iter().map(|value| value.end));
        let ends = self.field_values.iter().map(|value| value.start).chain([self.source.len()]);
        let of_source = starts.zip(ends).filter_map(|(start, end)| self.source.get(start..end));
        // JSON with no escapes has each of its pieces in the source.
        let adds_pieces = self.unmarked.is_some() || self.source.contains('\\');
        let pieces = adds_pieces.then_some(self.pieces.as_str());
        of_source.chain(self.unmarked.as_deref()).chain(pieces)
    }
}

#[derive(Default)]
struct Reader {
    text: PageText,
    visible: Line,
    open_tag: Vec<u8>,
    attribute: Vec<u8>,
    /// Where the value of the present input stands.
    value: Option<Range<usize>>,
    /// The value of a button is its label, and so is text.
    is_button: bool,
}

impl Reader {
    fn read(&mut self, event: CallbackEvent<'_>, span: Range<usize>) {
        match event {
            CallbackEvent::OpenStartTag { name } => {
                // These need no end tag, and a browser starts a line for each.
                self.visible.owes_space |=
                    matches!(name, b"dt" | b"dd" | b"li" | b"p" | b"td" | b"th" | b"br");
                name.clone_into(&mut self.open_tag);
                (self.value, self.is_button) = (None, false);
            }
            CallbackEvent::AttributeName { name } => name.clone_into(&mut self.attribute),
            CallbackEvent::AttributeValue { value } if self.open_tag == b"input" => {
                let is = |kind: &&str| value.eq_ignore_ascii_case(kind.as_bytes());
                match self.attribute.as_slice() {
                    b"value" => self.value = Some(span),
                    b"type" => self.is_button = ["submit", "button", "reset"].iter().any(is),
                    _ => {}
                }
            }
            CallbackEvent::CloseStartTag { .. } if !self.is_button => {
                self.text.field_values.extend(self.value.take());
            }
            CallbackEvent::EndTag { .. } => {
                self.open_tag.clear();
                self.visible.owes_space = true;
            }
            CallbackEvent::String { value } => match self.open_tag.as_slice() {
                b"script" | b"style" => {}
                b"textarea" => self.text.field_values.push(span),
                _ => self.add_piece(&String::from_utf8_lossy(value)),
            },
            _ => {}
        }
    }

    fn add_piece(&mut self, piece: &str) {
        self.visible.push(piece);
        if !piece.trim_start().is_empty() {
            self.text.has_body_text |= self.open_tag != b"title";
            self.text.pieces.push_str(piece);
            self.text.pieces.push_str(END_OF_PIECE);
        }
    }
}

/// Text with one space for each run of white space, and none at its ends.
#[derive(Default)]
struct Line {
    line: String,
    owes_space: bool,
}

impl Line {
    fn push(&mut self, text: &str) {
        for (at, word) in text.split(char::is_whitespace).enumerate() {
            self.owes_space |= at > 0;
            if !word.is_empty() {
                if std::mem::take(&mut self.owes_space) && !self.line.is_empty() {
                    self.line.push(' ');
                }
                self.line.push_str(word);
            }
        }
    }
}

/// Adds the pieces of the value that comes `next`. No tree is built, since that would take many
/// times the page's size.
fn add_json(
    json: &mut Jiter<'_>,
    next: Peek,
    key: &str,
    depth: usize,
    pieces: &mut String,
) -> Option<()> {
    let mut add = |value: &str| pieces.extend([key, " ", value, END_OF_PIECE]);
    match next {
        _ if depth > DEEPEST_JSON => return None,
        Peek::Object => {
            let mut member = json.known_object().ok()?.map(str::to_owned);
            if member.is_none() {
                add("{}");
            }
            while let Some(key) = member {
                let next = json.peek().ok()?;
                add_json(json, next, &key, depth + 1, pieces)?;
                member = json.next_key().ok()?.map(str::to_owned);
            }
        }
        Peek::Array => {
            let mut item = json.known_array().ok()?;
            if item.is_none() {
                add("[]");
            }
            while let Some(next) = item {
                add_json(json, next, key, depth + 1, pieces)?;
                item = json.array_step().ok()?;
            }
        }
        Peek::String => add(json.known_str().ok()?),
        _ => {
            let start = json.current_index();
            json.known_skip(next).ok()?;
            add(&String::from_utf8_lossy(json.slice_to_current(start)));
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text_of(source: &str) -> PageText {
        PageText::of_source(&Rc::new(source.to_owned()))
    }

    #[test]
    fn a_page_is_read_in_pieces_and_on_one_line() {
        let list = text_of("<dl>\n<dt>Name<dd> Ada  <b>L</b>.</dl><script>x</script>");
        assert_eq!(list.visible(), "Name Ada L .");
        assert_eq!(Vec::from_iter(list.pieces()), ["Name", " Ada  ", "L", "."]);
        let json = text_of(r#"{"user": {"id": 7, "roles": ["a"]}, "more": []}"#);
        assert_eq!(Vec::from_iter(json.pieces()), ["id 7", "roles a", "more []"]);
    }

    #[test]
    fn the_value_of_a_field_is_not_text_however_it_is_written() {
        for field in [
            r#"<input name=email value="ada@example.com">"#,
            "<INPUT VALUE='ada@example.com' type=hidden>",
            "<input value=ada@example.com>",
            "<input value = \"é\r\nada@example.com\"/>",
            "<textarea>ada@example.com</textarea>",
        ] {
            let text = text_of(&format!("<p>Zoë\r\n{field}<a href=/next>On</a>"));
            assert!(!text.contains("example.com"), "{field}");
            assert!(text.contains("Zoë") && text.contains("href=/next"), "{field}");
        }
        assert!(text_of("<input type=submit value='Log out'>").contains("Log out"));
    }

    #[test]
    fn escaped_text_is_found_anywhere_in_a_long_page_and_in_json() {
        let long = format!("{}O&#39;Neil", "<p>filler</p>".repeat(10_000));
        assert!(text_of(&long).contains("O'Neil"));
        assert!(text_of(r#"{"name": "Zo\u00eb"}"#).contains("Zoë"));
    }
}
