//! Walks a formula's tree.

use std::cell::Cell;
use std::ops::Range;

use super::call::{Call, Outcome};
use super::operators::Operator;
use super::pattern::Pattern;
use super::tree::{Expr, Kind};
use super::{Caveat, Evaluation, Fault, Value};
use crate::input::limits;
use crate::time::Time;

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

/// A function, applied to these arguments.
struct Application<'a> {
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
                (function.apply)(&Application { context: self, arguments, span: &expr.span })?
            }
        };
        self.account(value).map_err(|fault| fault.at(&expr.span))
    }

    fn read<T>(&self, expr: &Expr, read: fn(&Value) -> Result<T, Fault>) -> Outcome<T> {
        read(&self.value(expr)?).map_err(|fault| fault.at(&expr.span))
    }

    fn chain(&self, first: &Expr, rest: &[(Operator, Expr)]) -> Outcome {
        let mut left = self.value(first)?;
        for (operator, operand) in rest {
            let here = |fault: Fault| fault.at(&(first.span.start..operand.span.end));
            if let Some(decided) = operator.decided_by(&left).map_err(here)? {
                left = decided.into();
                continue;
            }
            let right = self.value(operand)?;
            let could_join = matches!((&left, &right), (Value::Untyped(_), Value::Untyped(_)));
            left = operator.apply(left, right).map_err(here)?;
            if could_join && *operator == Operator::Add && left.is_numeric() {
                self.caveat.set(Some(Caveat::GuessedAddition));
            }
            check_size(&left).map_err(here)?;
        }
        Ok(left)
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

impl Call for Application<'_> {
    fn count(&self) -> usize {
        self.arguments.len()
    }

    fn value(&self, index: usize) -> Outcome {
        self.context.value(&self.arguments[index])
    }

    fn pattern(&self, index: usize) -> Option<&Pattern> {
        match &self.arguments[index].kind {
            Kind::Pattern(compiled) => Some(compiled),
            _ => None,
        }
    }

    fn span(&self) -> &Range<usize> {
        self.span
    }

    fn span_of(&self, index: usize) -> &Range<usize> {
        &self.arguments[index].span
    }

    fn now(&self) -> Time {
        self.context.now
    }

    fn caveat(&self, caveat: Caveat) {
        self.context.caveat.set(Some(caveat));
    }
}
