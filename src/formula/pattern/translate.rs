//! From Java's syntax to `fancy-regex`'s. Each construct is written out by what it means in Java,
//! and none is passed through unread.

use super::classes::{self, LINE_ENDS, set};
use crate::formula::Fault;
use crate::input::limits;

type Outcome<T = String> = Result<T, Fault>;

pub struct Translation {
    pub pattern: String,
    pub has_word_boundary: bool,
}

pub fn from_java(pattern: &str) -> Outcome<Translation> {
    let mut parser = Parser { rest: pattern, ..Parser::default() };
    let pattern = parser.alternatives()?;
    if !parser.rest.is_empty() {
        return Err(invalid("a ) closes no group"));
    }
    Ok(Translation { pattern, has_word_boundary: parser.has_word_boundary })
}

#[derive(Default)]
struct Parser<'a> {
    rest: &'a str,
    scope: Scope,
    /// The groups that have been closed, by number. Only those may be referred to.
    closed_groups: Vec<u32>,
    groups: u32,
    group_names: Vec<&'a str>,
    has_word_boundary: bool,
}

/// What holds until the end of the group.
#[derive(Default, Clone, Copy)]
struct Scope {
    depth: usize,
    ignore_case: bool,
    dot_matches_all: bool,
    looks_behind: bool,
}

enum Atom {
    Repeatable(String),
    /// A position or a switch of flags. Engines differ on repeating one.
    Fixed(String),
}

/// What an escape stands for, in a class or outside one.
enum Member {
    Char(char),
    Set(String),
}

/// The fast engine writes a counted repetition out, and a Unicode category is too large for that.
/// An empty look-ahead moves the repetition to the backtracking engine, which counts instead.
fn repeated(atom: &str, quantifier: &str) -> String {
    let is_written_out = quantifier.starts_with('{') && atom.contains(r"\p{");
    if is_written_out { format!("(?:{atom}(?=)){quantifier}") } else { [atom, quantifier].concat() }
}

impl Parser<'_> {
    fn alternatives(&mut self) -> Outcome {
        let mut written = String::new();
        while !self.rest.is_empty() && !self.rest.starts_with(')') {
            written += &match self.atom()? {
                Atom::Repeatable(atom) => repeated(&atom, &self.quantifier()?),
                Atom::Fixed(atom) => atom,
            };
        }
        Ok(written)
    }

    fn atom(&mut self) -> Outcome<Atom> {
        Ok(match self.next()? {
            '|' => Atom::Fixed("|".into()),
            '^' => Atom::Fixed(r"\A".into()),
            '$' => self.end_of_text(),
            '.' if self.scope.dot_matches_all => Atom::Repeatable("(?s:.)".into()),
            '.' => Atom::Repeatable(set(LINE_ENDS, true)),
            '(' => self.group()?,
            '[' => Atom::Repeatable(self.class()?),
            '\\' => self.escape()?,
            c @ ('*' | '+' | '?' | '{') => return Err(invalid(&format!("a {c} repeats nothing"))),
            c => Atom::Repeatable(self.literal(c)),
        })
    }

    /// Java's `$` also matches before a last line end, though not inside `\r\n`.
    fn end_of_text(&self) -> Atom {
        if self.rest.is_empty() {
            return Atom::Fixed(r"\z".into());
        }
        Atom::Fixed(format!(r"(?=(?:\r\n|[{LINE_ENDS}])?\z)(?!(?<=\r)\n)"))
    }

    fn quantifier(&mut self) -> Outcome {
        let length = match self.rest.chars().next() {
            Some('*' | '+' | '?') => 1,
            Some('{') => self.rest.find('}').ok_or_else(|| invalid("a { is never closed"))? + 1,
            _ => return Ok(String::new()),
        };
        let (count, rest) = self.rest.split_at(length);
        self.rest = rest;
        if let Some(bounds) = count.strip_prefix('{') {
            check_bounds(bounds.trim_end_matches('}'))?;
        }
        if self.scope.looks_behind {
            return Err(unsupported("repetition in a look-behind"));
        }
        let manner = ["?", "+"].into_iter().find(|manner| self.take(manner));
        Ok([count, manner.unwrap_or_default()].concat())
    }

    fn group(&mut self) -> Outcome<Atom> {
        let outer = self.scope;
        let look = ["?=", "?!", "?<=", "?<!"].into_iter().find(|start| self.take(start));
        let mut number = None;
        let opening = if let Some(look) = look {
            self.scope.looks_behind |= look.contains('<');
            look
        } else if self.take("?>") {
            "?>"
        } else if self.take_group_name()? || !self.take("?") {
            self.groups += 1;
            number = Some(self.groups);
            ""
        } else if self.flags()? == ')' {
            return Ok(Atom::Fixed(String::new()));
        } else {
            "?:"
        };
        self.scope.depth += 1;
        limits::FORMULA_DEPTH.check(self.scope.depth)?;
        let inner = self.alternatives()?;
        if !self.take(")") {
            return Err(invalid("a ( is never closed"));
        }
        self.scope = outer;
        self.closed_groups.extend(number);
        let group = format!("({opening}{inner})");
        Ok(if look.is_some() { Atom::Fixed(group) } else { Atom::Repeatable(group) })
    }

    /// The name is dropped, since only numbers may refer to a group here.
    fn take_group_name(&mut self) -> Outcome<bool> {
        if !self.take("?<") {
            return Ok(false);
        }
        let (name, rest) = self.rest.split_once('>').unwrap_or_default();
        let is_name = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric());
        if !is_name || self.group_names.contains(&name) {
            return Err(invalid("a group's name is not its own, or not letters and digits"));
        }
        self.group_names.push(name);
        self.rest = rest;
        Ok(true)
    }

    /// Reads the flags after `(?`, and gives the `:` or `)` that ends them.
    fn flags(&mut self) -> Outcome<char> {
        let mut on = true;
        loop {
            match self.next()? {
                end @ (':' | ')') => return Ok(end),
                '-' if on => on = false,
                'i' => self.scope.ignore_case = on,
                's' => self.scope.dot_matches_all = on,
                other => return Err(unsupported(&format!("(?{other}"))),
            }
        }
    }

    fn escape(&mut self) -> Outcome<Atom> {
        if self.take("Q") {
            let (quoted, rest) = self.rest.split_once(r"\E").unwrap_or((self.rest, ""));
            self.rest = rest;
            // A quantifier after it repeats the last character, here as in Java.
            let written: String = quoted.chars().map(|c| self.literal(c)).collect();
            return Ok(if quoted.is_empty() {
                Atom::Fixed(written)
            } else {
                Atom::Repeatable(written)
            });
        }
        if self.take("Z") {
            return Ok(self.end_of_text());
        }
        if let Some(anchor) = ["A", "z", "b", "B"].into_iter().find(|letter| self.take(letter)) {
            self.has_word_boundary |= anchor.eq_ignore_ascii_case("b");
            return Ok(Atom::Fixed(format!(r"\{anchor}")));
        }
        if self.rest.starts_with(|c| matches!(c, '1'..='9')) {
            return self.back_reference().map(Atom::Repeatable);
        }
        Ok(Atom::Repeatable(match self.escaped_member()? {
            Member::Char(c) => self.literal(c),
            Member::Set(set) => set,
        }))
    }

    fn back_reference(&mut self) -> Outcome {
        let number = self.next()?.to_digit(10).unwrap_or_default();
        let is_plain = self.closed_groups.contains(&number)
            && !self.rest.starts_with(|c: char| c.is_ascii_digit())
            && !self.scope.ignore_case
            && !self.scope.looks_behind;
        if !is_plain {
            return Err(unsupported(&format!(r"\{number} at this place")));
        }
        Ok(format!(r"(?:\{number})"))
    }

    fn escaped_member(&mut self) -> Outcome<Member> {
        let letter = self.next()?;
        if let Some(members) = classes::shorthand(letter.to_ascii_lowercase()) {
            return Ok(Member::Set(set(members, letter.is_ascii_uppercase())));
        }
        Ok(Member::Char(match letter {
            'p' | 'P' => {
                let name = self.argument(1)?;
                let members = classes::property(&name, self.scope.ignore_case)
                    .ok_or_else(|| unsupported(&format!(r"\p{{{name}}} at this place")))?;
                return Ok(Member::Set(set(&members, letter == 'P')));
            }
            't' => '\t',
            'n' => '\n',
            'r' => '\r',
            'f' => '\x0c',
            'a' => '\x07',
            'e' => '\x1b',
            'x' => code_point(&self.argument(2)?)?,
            'u' if !self.rest.starts_with('{') => code_point(&self.argument(4)?)?,
            _ if letter.is_ascii_alphanumeric() => return Err(unsupported(&format!(r"\{letter}"))),
            _ => letter,
        }))
    }

    /// What stands in braces, or else the next `length` characters.
    fn argument(&mut self, length: usize) -> Outcome {
        if !self.take("{") {
            return (0..length).map(|_| self.next()).collect();
        }
        let (inner, rest) =
            self.rest.split_once('}').ok_or_else(|| invalid("a { is never closed"))?;
        self.rest = rest;
        Ok(crate::text::shorten(inner, 40).into_owned())
    }

    /// To Java, `[[:digit:]]` is a class within a class, of the six characters in it.
    fn class(&mut self) -> Outcome {
        self.scope.depth += 1;
        limits::FORMULA_DEPTH.check(self.scope.depth)?;
        let is_negated = self.take("^");
        let mut members = String::new();
        while members.is_empty() || !self.take("]") {
            if self.take("&&") {
                // Java's versions differ on every other form.
                if is_negated || members.is_empty() || !self.take("[") {
                    return Err(unsupported("this form of &&"));
                }
                members = format!("[{members}]&&{}", self.class()?);
                if !self.rest.starts_with(']') {
                    return Err(unsupported("this form of &&"));
                }
            } else if self.take("[") {
                if is_negated {
                    return Err(unsupported("a class within a negated class"));
                }
                members += &self.class()?;
            } else {
                members += &self.class_range()?;
            }
        }
        self.scope.depth -= 1;
        Ok(set(&members, is_negated))
    }

    fn class_range(&mut self) -> Outcome {
        let first = match self.class_member()? {
            Member::Char(first) => first,
            Member::Set(set) => return Ok(set),
        };
        let is_range =
            !self.rest.starts_with("-]") && !self.rest.starts_with("-[") && self.take("-");
        let last = match if is_range { self.class_member()? } else { Member::Char(first) } {
            Member::Char(last) if first <= last => last,
            _ => return Err(invalid("a range does not run from one character up to another")),
        };
        Ok(classes::range(first, last, self.scope.ignore_case))
    }

    fn class_member(&mut self) -> Outcome<Member> {
        match self.next()? {
            '\\' => self.escaped_member(),
            c => Ok(Member::Char(c)),
        }
    }

    fn literal(&self, c: char) -> String {
        if self.scope.ignore_case && c.is_ascii_alphabetic() {
            return set(&classes::range(c, c, true), false);
        }
        format!(r"\x{{{:x}}}", u32::from(c))
    }

    fn next(&mut self) -> Outcome<char> {
        let c = self.rest.chars().next().ok_or_else(|| invalid("it ends too early"))?;
        self.rest = &self.rest[c.len_utf8()..];
        Ok(c)
    }

    fn take(&mut self, start: &str) -> bool {
        let rest = self.rest.strip_prefix(start);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }
}

/// `2`, `2,` or `2,5`.
fn check_bounds(bounds: &str) -> Outcome<()> {
    let number = |digits: &str| unsigned(digits)?.parse::<u16>().ok();
    let (least, most) = bounds.split_once(',').unwrap_or((bounds, bounds));
    let most = if most.is_empty() { Some(u16::MAX) } else { number(most) };
    match number(least).zip(most) {
        Some((least, most)) if least <= most => Ok(()),
        _ => Err(invalid("braces hold no count")),
    }
}

fn code_point(hex: &str) -> Outcome<char> {
    let number = unsigned(hex).and_then(|digits| u32::from_str_radix(digits, 16).ok());
    number.and_then(char::from_u32).ok_or_else(|| unsupported(&format!("the character {hex}")))
}

/// Rust reads a number with a `+` in front, and Java does not.
fn unsigned(digits: &str) -> Option<&str> {
    if digits.starts_with('+') { None } else { Some(digits) }
}

fn invalid(why: &str) -> Fault {
    Fault::Regex(why.to_owned())
}

fn unsupported(what: &str) -> Fault {
    Fault::Regex(format!("samlsim cannot be sure to treat {what} as Java does"))
}
