//! Walks a formula's tree. Arguments are evaluated when a function asks for them, so an untaken
//! branch cannot fail.

use std::cell::Cell;
use std::ops::Range;

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::operators::Operator;
use super::pattern::Pattern;
use super::tree::{Expr, Kind};
use super::value::round_off_noise;
use super::{Caveat, Evaluation, Fault, FormulaError, Value};
use crate::input::limits;
use crate::time::Time;

pub type Outcome<T = Value> = Result<T, FormulaError>;

pub fn evaluate(root: &Expr, fields: &[Value], now: Time) -> Outcome<Evaluation> {
    let context = Context { fields, now, work: Cell::new(0), caveat: Cell::new(None) };
    let value = match context.value(root)? {
        // A checkbox has no blank: unknown counts as false in the end, as it does in IF.
        Value::Blank if root.is_condition() => Value::Bool(false),
        value => value,
    };
    let text = Some(value.into_text()).filter(|text| !text.is_empty());
    Ok(Evaluation { text, caveat: context.caveat.get() })
}

struct Context<'a> {
    fields: &'a [Value],
    now: Time,
    work: Cell<usize>,
    caveat: Cell<Option<Caveat>>,
}

/// A function's view of its arguments. The parser has checked how many there are.
pub struct Call<'a> {
    context: &'a Context<'a>,
    arguments: &'a [Expr],
    span: &'a Range<usize>,
}

impl Context<'_> {
    fn value(&self, expr: &Expr) -> Outcome {
        let value = match &expr.kind {
            Kind::Literal(value) => value.clone(),
            Kind::Pattern(_) => Value::Blank,
            Kind::Field(index) => self.fields[*index].clone(),
            Kind::Negate(inner) => self.read(inner, Value::to_number)?.map(|number| -number).into(),
            Kind::Not(inner) => self.read(inner, Value::to_bool)?.map(|truth| !truth).into(),
            Kind::Chain(first, rest) => self.chain(first, rest)?,
            Kind::Call(function, arguments) => {
                (function.apply)(&Call { context: self, arguments, span: &expr.span })?
            }
        };
        self.account(value).map_err(|fault| fault.at(&expr.span))
    }

    fn read<T>(&self, expr: &Expr, read: fn(&Value) -> Result<T, Fault>) -> Outcome<T> {
        read(&self.value(expr)?).map_err(|fault| fault.at(&expr.span))
    }

    fn chain(&self, first: &Expr, rest: &[(Operator, Expr)]) -> Outcome {
        rest.iter().try_fold(self.value(first)?, |left, (operator, operand)| {
            let here = |fault: Fault| fault.at(&(first.span.start..operand.span.end));
            if let Operator::And | Operator::Or = operator {
                let truth = left.to_bool().map_err(here)? == Some(true);
                if truth == (*operator == Operator::Or) {
                    return Ok(truth.into());
                }
            }
            let right = self.value(operand)?;
            let could_join = matches!((&left, &right), (Value::Untyped(_), Value::Untyped(_)));
            let value = operator.apply(left, right).map_err(here)?;
            if could_join && *operator == Operator::Add && value.is_numeric() {
                self.caveat.set(Some(Caveat::GuessedAddition));
            }
            check_size(&value).map_err(here)?;
            Ok(value)
        })
    }

    fn account(&self, value: Value) -> Result<Value, Fault> {
        self.work.set(self.work.get() + check_size(&value)?);
        limits::FORMULA_WORK.check(self.work.get())?;
        Ok(value)
    }
}

fn check_size(value: &Value) -> Result<usize, Fault> {
    let size = value.as_str().map_or(0, str::len);
    limits::FORMULA_RESULT.check(size)?;
    Ok(size)
}

impl Call<'_> {
    pub fn count(&self) -> usize {
        self.arguments.len()
    }

    pub fn now(&self) -> Time {
        self.context.now
    }

    pub fn value(&self, index: usize) -> Outcome {
        self.context.value(&self.arguments[index])
    }

    /// Empty when blank.
    pub fn text(&self, index: usize) -> Outcome<String> {
        self.value(index).map(Value::into_text)
    }

    pub fn number(&self, index: usize) -> Outcome<Option<Decimal>> {
        self.context.read(&self.arguments[index], Value::to_number)
    }

    /// The whole part of a number, saturating.
    pub fn integer(&self, index: usize) -> Outcome<Option<i64>> {
        let bounds = |number: Decimal| if number.is_sign_negative() { i64::MIN } else { i64::MAX };
        Ok(self
            .number(index)?
            .map(|n| round_off_noise(n).trunc().to_i64().unwrap_or_else(|| bounds(n))))
    }

    /// A length or a position. Blanks and negative numbers count as zero.
    pub fn size(&self, index: usize) -> Outcome<usize> {
        Ok(usize::try_from(self.integer(index)?.unwrap_or(0).max(0)).unwrap_or(usize::MAX))
    }

    pub fn truth(&self, index: usize) -> Outcome<Option<bool>> {
        self.context.read(&self.arguments[index], Value::to_bool)
    }

    pub fn time(&self, index: usize) -> Outcome<Option<Time>> {
        self.context.read(&self.arguments[index], Value::to_time)
    }

    pub fn matches(&self, text: &str, pattern: usize) -> Outcome<bool> {
        self.check(match &self.arguments[pattern].kind {
            Kind::Pattern(compiled) => compiled.matches(text),
            _ => Pattern::new(&self.text(pattern)?).and_then(|compiled| compiled.matches(text)),
        })
    }

    pub fn caveat(&self, caveat: Caveat) {
        self.context.caveat.set(Some(caveat));
    }

    /// Places a fault at this call.
    pub fn check<T>(&self, result: Result<T, Fault>) -> Outcome<T> {
        result.map_err(|fault| fault.at(self.span))
    }
}
