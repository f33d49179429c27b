//! From tokens to a tree, by precedence climbing.

use std::ops::Range;

use chrono::NaiveDate;
use indexmap::IndexSet;

use super::functions;
use super::lexer::{self, Token};
use super::operators::Operator;
use super::pattern::Pattern;
use super::tree::{Expr, Kind};
use super::value::{self, Value};
use super::{Fault, Formula, FormulaError, Global, Reference};
use crate::input::limits;
use crate::text::{quote, shorten};

pub fn parse(text: &str) -> Result<Formula, FormulaError> {
    let tokens = lexer::tokens(text)?;
    let mut parser =
        Parser { text, tokens, next: 0, depth: 0, patterns: 0, references: IndexSet::new() };
    let root = parser.expression(0)?;
    parser.expect(&Token::End, "an operator or the end of the formula")?;
    Ok(Formula {
        text: text.to_owned(),
        root,
        references: parser.references.into_iter().collect(),
        patterns: parser.patterns,
    })
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    next: usize,
    depth: usize,
    patterns: usize,
    references: IndexSet<Reference>,
}

impl Parser<'_> {
    /// An operand, and every following operator that binds tighter than `floor`.
    fn expression(&mut self, floor: u8) -> Result<Expr, FormulaError> {
        let first = self.operand()?;
        let mut rest = Vec::new();
        while let (Token::Operator(operator), _) = self.tokens[self.next]
            && operator.precedence() > floor
        {
            self.next += 1;
            rest.push((operator, self.nested(|parser| parser.expression(operator.precedence()))?));
        }
        Ok(match rest.last() {
            Some((_, last)) => Expr {
                span: first.span.start..last.span.end,
                kind: Kind::Chain(Box::new(first), rest),
            },
            None => first,
        })
    }

    fn operand(&mut self) -> Result<Expr, FormulaError> {
        let (token, span) = self.tokens[self.next].clone();
        if matches!(token, Token::End) {
            return Err(self.unexpected("a value", &span));
        }
        self.next += 1;
        let kind = match token {
            Token::Text(text) => Kind::Literal(Value::Text(text)),
            Token::Number(digits) => Kind::Literal(Value::Number(
                value::number(digits).ok_or_else(|| self.unexpected("a number", &span))?,
            )),
            Token::Operator(Operator::Add) => self.nested(Self::operand)?.kind,
            Token::Operator(Operator::Subtract) => Kind::Negate(self.nested(Self::operand)?.into()),
            Token::Not => Kind::Not(self.nested(Self::operand)?.into()),
            Token::Open => {
                let inner = self.nested(|parser| parser.expression(0))?;
                self.expect(&Token::Close, "an operator or \")\"")?;
                inner.kind
            }
            Token::Name(name) if self.take(&Token::Open) => self.call(name, &span)?,
            Token::Name(name) => self.name(name).map_err(|fault| fault.at(&span))?,
            _ => return Err(self.unexpected("a value", &span)),
        };
        Ok(Expr { kind, span: span.start..self.tokens[self.next - 1].1.end })
    }

    fn call(&mut self, name: &str, span: &Range<usize>) -> Result<Kind, FormulaError> {
        let unknown = || Fault::UnknownFunction(shorten(name, 80).into()).at(span);
        let function = functions::named(name).ok_or_else(unknown)?;
        let mut arguments = Vec::new();
        while !self.take(&Token::Close) {
            if !arguments.is_empty() {
                self.expect(&Token::Comma, "\",\" or \")\"")?;
            }
            arguments.push(self.nested(|parser| parser.expression(0))?);
        }
        function.check_count(arguments.len()).map_err(|fault| fault.at(span))?;
        if function.name() == "REGEX" {
            self.patterns += 1;
            limits::PATTERNS.check(self.patterns).map_err(|limit| Fault::from(limit).at(span))?;
            let pattern = &mut arguments[1];
            if let Kind::Literal(Value::Text(text)) = &pattern.kind {
                let compiled = Pattern::new(text).map_err(|fault| fault.at(&pattern.span))?;
                pattern.kind = Kind::Pattern(compiled);
            }
        }
        Ok(Kind::Call(function, arguments))
    }

    fn name(&mut self, name: &str) -> Result<Kind, Fault> {
        let constant = match name.to_ascii_lowercase().as_str() {
            "true" => Some(Value::Bool(true)),
            "false" => Some(Value::Bool(false)),
            "null" => Some(Value::Blank),
            "$system.origindatetime" => NaiveDate::from_ymd_opt(1900, 1, 1)
                .map(|origin| Value::DateTime(crate::time::midnight(origin))),
            _ => None,
        };
        if let Some(constant) = constant {
            return Ok(Kind::Literal(constant));
        }
        if !name.starts_with('$') {
            return Err(Fault::BareName(shorten(name, 80).into()));
        }
        limits::FIELD_NAME.check(name.len())?;
        let (global, path) = name.split_once('.').unwrap_or((name, ""));
        let unknown = || Fault::UnknownGlobal(shorten(name, 80).into());
        let global = Global::named(global).ok_or_else(unknown)?;
        if path.split('.').any(str::is_empty) {
            return Err(unknown());
        }
        let reference = Reference { global, path: path.to_owned() };
        Ok(Kind::Field(self.references.insert_full(reference).0))
    }

    fn nested(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Result<Expr, FormulaError>,
    ) -> Result<Expr, FormulaError> {
        self.depth += 1;
        let here = &self.tokens[self.next].1;
        limits::FORMULA_DEPTH.check(self.depth).map_err(|limit| Fault::from(limit).at(here))?;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn take(&mut self, token: &Token<'_>) -> bool {
        let found = self.tokens[self.next].0 == *token;
        if found {
            self.next += 1;
        }
        found
    }

    fn expect(&mut self, token: &Token<'_>, expected: &'static str) -> Result<(), FormulaError> {
        if self.take(token) {
            Ok(())
        } else {
            Err(self.unexpected(expected, &self.tokens[self.next].1))
        }
    }

    fn unexpected(&self, expected: &'static str, span: &Range<usize>) -> FormulaError {
        let found = match &self.text[span.clone()] {
            "" => "the end of the formula".to_owned(),
            text => quote(text),
        };
        Fault::Expected { expected, found }.at(span)
    }
}
