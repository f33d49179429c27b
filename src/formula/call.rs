//! A function's view of its arguments. Each is evaluated when it is asked for, so an untaken branch
//! cannot fail.

use std::ops::Range;

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::pattern::Pattern;
use super::value::round_off_noise;
use super::{Caveat, Fault, FormulaError, Value};
use crate::time::Time;

pub type Outcome<T = Value> = Result<T, FormulaError>;

/// The parser has checked how many arguments there are.
pub trait Call {
    fn count(&self) -> usize;

    fn value(&self, index: usize) -> Outcome;

    /// The argument, if it is a literal that has been compiled.
    fn pattern(&self, index: usize) -> Option<&Pattern>;

    fn span(&self) -> &Range<usize>;

    fn span_of(&self, index: usize) -> &Range<usize>;

    fn now(&self) -> Time;

    fn caveat(&self, caveat: Caveat);
}

impl dyn Call + '_ {
    /// Empty when blank.
    pub fn text(&self, index: usize) -> Outcome<String> {
        self.value(index).map(Value::into_text)
    }

    pub fn number(&self, index: usize) -> Outcome<Option<Decimal>> {
        self.read(index, Value::to_number)
    }

    /// The whole part of a number, saturating.
    pub fn integer(&self, index: usize) -> Outcome<Option<i64>> {
        let Some(number) = self.number(index)? else { return Ok(None) };
        let bound = if number.is_sign_negative() { i64::MIN } else { i64::MAX };
        Ok(Some(round_off_noise(number).trunc().to_i64().unwrap_or(bound)))
    }

    /// A length or a position. Blanks and negative numbers count as zero.
    pub fn size(&self, index: usize) -> Outcome<usize> {
        let size = self.integer(index)?.unwrap_or(0).max(0);
        Ok(usize::try_from(size).unwrap_or(usize::MAX))
    }

    pub fn truth(&self, index: usize) -> Outcome<Option<bool>> {
        self.read(index, Value::to_bool)
    }

    pub fn time(&self, index: usize) -> Outcome<Option<Time>> {
        self.read(index, Value::to_time)
    }

    pub fn matches(&self, text: &str, pattern: usize) -> Outcome<bool> {
        if let Some(compiled) = self.pattern(pattern) {
            return self.check(compiled.matches(text));
        }
        let compiled = self.check(Pattern::new(&self.text(pattern)?))?;
        self.check(compiled.matches(text))
    }

    /// Places a fault at this call.
    pub fn check<T>(&self, result: Result<T, Fault>) -> Outcome<T> {
        result.map_err(|fault| fault.at(self.span()))
    }

    fn read<T>(&self, index: usize, read: fn(&Value) -> Result<T, Fault>) -> Outcome<T> {
        read(&self.value(index)?).map_err(|fault| fault.at(self.span_of(index)))
    }
}
