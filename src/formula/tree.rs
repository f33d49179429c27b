//! A formula, parsed.

use std::ops::Range;

use super::functions::Function;
use super::operators::Operator;
use super::pattern::Pattern;
use super::value::Value;

#[derive(Debug, Clone)]
pub struct Expr {
    pub kind: Kind,
    pub span: Range<usize>,
}

#[derive(Debug, Clone)]
pub enum Kind {
    Literal(Value),
    /// A literal given to REGEX, compiled once for all users.
    Pattern(Pattern),
    /// An index into the formula's references.
    Field(usize),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators applied from left to right. It is flat, so that length does not become depth.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Call(&'static Function, Vec<Expr>),
}

impl Expr {
    /// Whether it is plainly true-or-false, even when a blank makes its value unknown.
    pub fn is_condition(&self) -> bool {
        match &self.kind {
            Kind::Literal(Value::Bool(_)) | Kind::Not(_) => true,
            Kind::Chain(_, rest) => {
                rest.last().is_some_and(|(last, _)| last.precedence() < Operator::Join.precedence())
            }
            Kind::Call(function, arguments) => match function.name() {
                "IF" => arguments[1..].iter().any(Self::is_condition),
                "CASE" => {
                    let results = arguments.iter().skip(2).step_by(2);
                    results.chain(arguments.last()).any(Self::is_condition)
                }
                "BLANKVALUE" | "NULLVALUE" => arguments.iter().any(Self::is_condition),
                name => matches!(name, "NOT" | "BEGINS" | "CONTAINS"),
            },
            _ => false,
        }
    }
}
