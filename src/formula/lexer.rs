//! From a formula's text to its tokens.

use std::ops::Range;

use super::operators::Operator;
use super::{Fault, FormulaError};
use crate::text::quote;

#[derive(Debug, Clone, PartialEq)]
pub enum Token<'a> {
    Text(String),
    Number(&'a str),
    /// A function, a keyword, or a global with its dotted path.
    Name(&'a str),
    Operator(Operator),
    Not,
    Open,
    Close,
    Comma,
    End,
}

/// Longer symbols come first, so that `<=` is not read as `<`.
const SYMBOLS: [(&str, Token<'static>); 19] = [
    ("&&", Token::Operator(Operator::And)),
    ("||", Token::Operator(Operator::Or)),
    ("==", Token::Operator(Operator::Equal)),
    ("!=", Token::Operator(Operator::NotEqual)),
    ("<>", Token::Operator(Operator::NotEqual)),
    ("<=", Token::Operator(Operator::LessOrEqual)),
    (">=", Token::Operator(Operator::GreaterOrEqual)),
    ("=", Token::Operator(Operator::Equal)),
    ("<", Token::Operator(Operator::Less)),
    (">", Token::Operator(Operator::Greater)),
    ("&", Token::Operator(Operator::Join)),
    ("+", Token::Operator(Operator::Add)),
    ("-", Token::Operator(Operator::Subtract)),
    ("*", Token::Operator(Operator::Multiply)),
    ("/", Token::Operator(Operator::Divide)),
    ("!", Token::Not),
    ("(", Token::Open),
    (")", Token::Close),
    (",", Token::Comma),
];

/// The tokens with their spans. The last is always [`Token::End`].
pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, FormulaError> {
    let mut tokens = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start();
        let start = text.len() - rest.len();
        let Some(first) = rest.chars().next() else {
            tokens.push((Token::End, start..start));
            return Ok(tokens);
        };
        let here = start..start + first.len_utf8();
        if let Some(comment) = rest.strip_prefix("/*") {
            let unclosed = || Fault::Unclosed("comment").at(&here);
            (_, rest) = comment.split_once("*/").ok_or_else(unclosed)?;
            continue;
        }
        let (token, length) = match first {
            '\'' | '"' => literal(rest, first, start)?,
            '0'..='9' | '.' => number(rest),
            '$' | 'a'..='z' | 'A'..='Z' => name(rest),
            _ => symbol(rest).ok_or_else(|| Fault::Stray(quote(&first.to_string())).at(&here))?,
        };
        tokens.push((token, start..start + length));
        rest = &rest[length..];
    }
}

fn symbol(text: &str) -> Option<(Token<'static>, usize)> {
    let (symbol, token) = SYMBOLS.iter().find(|(symbol, _)| text.starts_with(symbol))?;
    Some((token.clone(), symbol.len()))
}

fn name(text: &str) -> (Token<'_>, usize) {
    let rest =
        text[1..].trim_start_matches(|c: char| c.is_ascii_alphanumeric() || "_.".contains(c));
    let length = text.len() - rest.len();
    (Token::Name(&text[..length]), length)
}

fn number(text: &str) -> (Token<'_>, usize) {
    let mut rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
    }
    let length = text.len() - rest.len();
    (Token::Number(&text[..length]), length)
}

fn literal(text: &str, mark: char, start: usize) -> Result<(Token<'static>, usize), FormulaError> {
    let mut value = String::new();
    let mut chars = text.char_indices().skip(1);
    while let Some((offset, c)) = chars.next() {
        if c == mark {
            return Ok((Token::Text(value), offset + 1));
        }
        if c != '\\' {
            value.push(c);
            continue;
        }
        value.push(match chars.next() {
            Some((_, same @ ('\\' | '\'' | '"'))) => same,
            Some((_, 'n' | 'N')) => '\n',
            Some((_, 'r' | 'R')) => '\r',
            Some((_, 't' | 'T')) => '\t',
            Some((at, other)) => {
                let span = start + offset..start + at + other.len_utf8();
                return Err(Fault::BadEscape(other).at(&span));
            }
            None => break,
        });
    }
    Err(Fault::Unclosed("quote").at(&(start..start + 1)))
}
