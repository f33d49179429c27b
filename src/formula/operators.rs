//! The binary operators, with Salesforce's rules for blanks.

use std::cmp::Ordering;

use chrono::{Datelike, TimeDelta};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::Fault;
use super::value::{Value, round_off_noise};

const MILLISECONDS_IN_A_DAY: i64 = 86_400_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Join,
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Operator {
    pub fn precedence(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            Self::Equal | Self::NotEqual => 3,
            Self::Less | Self::LessOrEqual | Self::Greater | Self::GreaterOrEqual => 4,
            Self::Join | Self::Add | Self::Subtract => 5,
            Self::Multiply | Self::Divide => 6,
        }
    }

    /// The result of `||` or `&&`, if the right side cannot change it.
    pub fn decided_by(self, left: &Value) -> Result<Option<bool>, Fault> {
        Ok(match self {
            Self::Or if truth(left)? => Some(true),
            Self::And if !truth(left)? => Some(false),
            _ => None,
        })
    }

    pub fn apply(self, left: Value, right: Value) -> Result<Value, Fault> {
        let ordered = |holds: fn(Ordering) -> bool| {
            left.refuse_local_date()?;
            right.refuse_local_date()?;
            Ok(compare(&left, &right)?.map(holds).into())
        };
        match self {
            Self::Or => Ok((truth(&left)? || truth(&right)?).into()),
            Self::And => Ok((truth(&left)? && truth(&right)?).into()),
            Self::Equal => Ok(equal(&left, &right)?.into()),
            Self::NotEqual => Ok(equal(&left, &right)?.map(|equal| !equal).into()),
            Self::Less => ordered(Ordering::is_lt),
            Self::LessOrEqual => ordered(Ordering::is_le),
            Self::Greater => ordered(Ordering::is_gt),
            Self::GreaterOrEqual => ordered(Ordering::is_ge),
            Self::Join => Ok(join(left, right)),
            Self::Add => add(left, right),
            Self::Subtract => subtract(&left, &right),
            Self::Multiply => arithmetic(&left, &right, Decimal::checked_mul),
            Self::Divide => divide(&left, &right, Decimal::checked_div),
        }
    }
}

/// A blank is false.
fn truth(value: &Value) -> Result<bool, Fault> {
    Ok(value.to_bool()? == Some(true))
}

/// Blank text equals empty text. A blank against anything else is unknown, as in SQL.
pub fn equal(left: &Value, right: &Value) -> Result<Option<bool>, Fault> {
    if !left.is_blank() && !right.is_blank() {
        return Ok(compare(left, right)?.map(Ordering::is_eq));
    }
    let is_text = |value: &Value| value.as_str().is_some() && !value.is_numeric();
    let is_known = match (left, right) {
        (Value::Blank, Value::Blank) => true,
        (Value::Blank, other) | (other, Value::Blank) => is_text(other),
        // One is `''`, which is text, so whatever it is compared with is text too.
        _ => true,
    };
    Ok(is_known.then(|| left.is_blank() && right.is_blank()))
}

/// The order of two values, in the type that either is known to have. Blanks have none.
pub fn compare(left: &Value, right: &Value) -> Result<Option<Ordering>, Fault> {
    fn order<T: Ord>(left: Option<T>, right: Option<T>) -> Option<Ordering> {
        Some(left?.cmp(&right?))
    }
    let either = |is: fn(&Value) -> bool| is(left) || is(right);
    let both = |is: fn(&Value) -> bool| is(left) && is(right);
    Ok(if either(Value::is_blank) {
        None
    } else if either(|value| matches!(value, Value::Bool(_))) {
        order(left.to_bool()?, right.to_bool()?)
    } else if either(|value| matches!(value, Value::Number(_))) || both(Value::is_numeric) {
        order(left.to_number()?.map(round_off_noise), right.to_number()?.map(round_off_noise))
    } else if either(|value| matches!(value, Value::Date(_) | Value::DateTime(_)))
        || both(|value| value.temporal().is_some())
    {
        order(left.to_time()?, right.to_time()?)
    } else {
        order(left.as_str(), right.as_str())
    })
}

pub fn divide(
    left: &Value,
    right: &Value,
    operation: fn(Decimal, Decimal) -> Option<Decimal>,
) -> Result<Value, Fault> {
    if !left.is_blank() && right.to_number()?.is_some_and(|divisor| divisor.is_zero()) {
        return Err(Fault::DivisionByZero);
    }
    arithmetic(left, right, operation)
}

fn join(left: Value, right: Value) -> Value {
    Value::Text(left.into_text() + &right.into_text())
}

/// `+` joins text, adds numbers, and adds days to a date.
fn add(left: Value, right: Value) -> Result<Value, Fault> {
    let may_be_number = |value: &Value| value.is_numeric() || *value == Value::Blank;
    let either_way = [(&left, &right), (&right, &left)];
    for (one, days) in either_way {
        if may_be_number(days)
            && let Some(date) = one.temporal()
        {
            return add_days(&date, days.to_number()?);
        }
    }
    for (one, other) in either_way {
        if matches!(one, Value::Number(_)) || (one.is_numeric() && may_be_number(other)) {
            return arithmetic(&left, &right, Decimal::checked_add);
        }
    }
    if left == Value::Blank && right == Value::Blank {
        return Ok(Value::Blank);
    }
    Ok(join(left, right))
}

fn subtract(left: &Value, right: &Value) -> Result<Value, Fault> {
    if right.temporal().is_some() {
        let elapsed = left.to_time()?.zip(right.to_time()?).map(|(end, start)| end - start);
        let milliseconds = elapsed.map(|elapsed| Decimal::from(elapsed.num_milliseconds()));
        return Ok(milliseconds.map(|count| count / Decimal::from(MILLISECONDS_IN_A_DAY)).into());
    }
    match left.temporal() {
        Some(date) => add_days(&date, right.to_number()?.map(|days| -days)),
        None => arithmetic(left, right, Decimal::checked_sub),
    }
}

/// A date moves by whole days, and a date with a time by fractions too.
fn add_days(date: &Value, days: Option<Decimal>) -> Result<Value, Fault> {
    let Some((start, days)) = date.to_time()?.zip(days) else { return Ok(Value::Blank) };
    let whole = matches!(date, Value::Date(_));
    let days = if whole { round_off_noise(days).trunc() } else { days };
    let end = days
        .checked_mul(MILLISECONDS_IN_A_DAY.into())
        .and_then(|milliseconds| TimeDelta::try_milliseconds(milliseconds.round().to_i64()?))
        .and_then(|delta| start.checked_add_signed(delta))
        .filter(|end| (1..=9999).contains(&end.year()))
        .ok_or(Fault::OutOfRange("date"))?;
    Ok(if whole { Value::Date(end.date_naive()) } else { Value::DateTime(end) })
}

fn arithmetic(
    left: &Value,
    right: &Value,
    operation: fn(Decimal, Decimal) -> Option<Decimal>,
) -> Result<Value, Fault> {
    let Some((left, right)) = left.to_number()?.zip(right.to_number()?) else {
        return Ok(Value::Blank);
    };
    operation(left, right).map(Value::Number).ok_or(Fault::OutOfRange("number"))
}
