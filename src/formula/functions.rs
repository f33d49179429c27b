//! The table of functions, and those on logic, numbers and dates.

use std::cmp::Ordering;

use chrono::{Datelike, NaiveDate};
use rust_decimal::{Decimal, RoundingStrategy};

use self::Arity::{Between, Exactly, OneOrMore, Pairs};
use super::call::{Call, Outcome};
use super::operators::{compare, divide, equal};
use super::value::{number_parts, power_of_ten, round_off_noise};
use super::{Caveat, Fault, Value, text};
use crate::time::Time;

#[derive(Debug)]
pub struct Function {
    /// Shown in errors, and also the source of the name.
    usage: &'static str,
    arity: Arity,
    pub apply: fn(&dyn Call) -> Outcome,
}

/// How many arguments a function takes.
#[derive(Debug, Clone, Copy)]
enum Arity {
    Exactly(usize),
    Between(usize, usize),
    OneOrMore,
    /// A first and a last argument, with one or more pairs between them.
    Pairs,
}

const fn function(usage: &'static str, arity: Arity, apply: fn(&dyn Call) -> Outcome) -> Function {
    Function { usage, arity, apply }
}

static FUNCTIONS: &[Function] = &[
    function("ASCII(text)", Exactly(1), text::ascii),
    function("BEGINS(text, start)", Exactly(2), |call| {
        text::search(call, |text, part| text.starts_with(part))
    }),
    function("BR()", Exactly(0), |_| Ok(Value::Text("\n".into()))),
    function("CASESAFEID(id)", Exactly(1), text::case_safe_id),
    function("CHR(number)", Exactly(1), text::chr),
    function("CONTAINS(text, part)", Exactly(2), |call| {
        text::search(call, |text, part| text.contains(part))
    }),
    function("FIND(part, text, [start])", Between(2, 3), text::find),
    function("INITCAP(text)", Exactly(1), text::init_cap),
    function("ISNUMBER(text)", Exactly(1), |call| {
        Ok(number_parts(&call.text(0)?).is_some().into())
    }),
    function("LEFT(text, length)", Exactly(2), text::left),
    function("LEN(text)", Exactly(1), |call| {
        Ok(Decimal::from(call.text(0)?.chars().count()).into())
    }),
    function("LOWER(text, [locale])", Between(1, 2), text::lower),
    function("LPAD(text, length, [padding])", Between(2, 3), |call| {
        text::pad(call, |text, pad| pad + &text)
    }),
    function("MID(text, start, length)", Exactly(3), text::mid),
    function("REGEX(text, pattern)", Exactly(2), |call| {
        Ok(call.matches(&call.text(0)?, 1)?.into())
    }),
    function("REVERSE(text)", Exactly(1), |call| {
        Ok(call.text(0)?.chars().rev().collect::<String>().into())
    }),
    function("RIGHT(text, length)", Exactly(2), text::right),
    function("RPAD(text, length, [padding])", Between(2, 3), |call| {
        text::pad(call, |text, pad| text + &pad)
    }),
    function("SUBSTITUTE(text, old, new)", Exactly(3), text::substitute),
    function("TEXT(value)", Exactly(1), text::text),
    function("TRIM(text)", Exactly(1), |call| {
        Ok(call.text(0)?.trim_matches([' ', '\t']).to_owned().into())
    }),
    function("UPPER(text, [locale])", Between(1, 2), text::upper),
    function("VALUE(text)", Exactly(1), |call| Ok(call.number(0)?.into())),
    function("AND(condition, ...)", OneOrMore, |call| {
        any_is(call, false).map(|found| (!found).into())
    }),
    function("BLANKVALUE(value, substitute)", Exactly(2), blank_value),
    function("CASE(value, match, result, ..., otherwise)", Pairs, case),
    function("IF(condition, then, otherwise)", Exactly(3), |call| {
        call.value(if call.truth(0)? == Some(true) { 1 } else { 2 })
    }),
    function("INCLUDES(picklist, value)", Exactly(2), text::includes),
    function("ISBLANK(value)", Exactly(1), |call| Ok(call.value(0)?.is_blank().into())),
    function("ISNULL(value)", Exactly(1), |call| Ok((call.value(0)? == Value::Blank).into())),
    function("ISPICKVAL(picklist, value)", Exactly(2), |call| {
        Ok((call.text(0)? == call.text(1)?).into())
    }),
    function("NOT(condition)", Exactly(1), |call| Ok(call.truth(0)?.map(|truth| !truth).into())),
    function("NULLVALUE(value, substitute)", Exactly(2), null_value),
    function("OR(condition, ...)", OneOrMore, |call| any_is(call, true).map(Value::from)),
    function("ABS(number)", Exactly(1), |call| {
        Ok(call.number(0)?.map(|number| number.abs()).into())
    }),
    // Unlike their namesakes in mathematics, these two go away from zero and toward it.
    function("CEILING(number)", Exactly(1), |call| whole(call, RoundingStrategy::AwayFromZero)),
    function("FLOOR(number)", Exactly(1), |call| whole(call, RoundingStrategy::ToZero)),
    function("MAX(number, ...)", OneOrMore, |call| extreme(call, Ordering::Greater)),
    function("MIN(number, ...)", OneOrMore, |call| extreme(call, Ordering::Less)),
    function("MOD(number, divisor)", Exactly(2), |call| {
        call.check(divide(&call.value(0)?, &call.value(1)?, Decimal::checked_rem))
    }),
    function("ROUND(number, places)", Exactly(2), round),
    function("DATE(year, month, day)", Exactly(3), date),
    function("DATETIMEVALUE(value)", Exactly(1), |call| {
        Ok(call.time(0)?.map(Value::DateTime).into())
    }),
    function("DATEVALUE(value)", Exactly(1), |call| Ok(call.time(0)?.map(date_of).into())),
    function("DAY(date)", Exactly(1), |call| part_of_date(call, |time| time.day().into())),
    function("MONTH(date)", Exactly(1), |call| part_of_date(call, |time| time.month().into())),
    function("NOW()", Exactly(0), |call| Ok(Value::DateTime(call.now()))),
    function("TODAY()", Exactly(0), |call| Ok(date_of(call.now()))),
    function("YEAR(date)", Exactly(1), |call| part_of_date(call, |time| time.year().into())),
];

pub fn named(name: &str) -> Option<&'static Function> {
    FUNCTIONS.iter().find(|function| function.name().eq_ignore_ascii_case(name))
}

pub fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(Function::name)
}

impl Function {
    pub fn name(&self) -> &'static str {
        self.usage.split('(').next().unwrap_or_default()
    }

    pub fn check_count(&self, found: usize) -> Result<(), Fault> {
        let fits = match self.arity {
            Exactly(count) => found == count,
            Between(least, most) => (least..=most).contains(&found),
            OneOrMore => found >= 1,
            Pairs => found >= 4 && found.is_multiple_of(2),
        };
        if fits { Ok(()) } else { Err(Fault::Arguments { usage: self.usage, found }) }
    }
}

/// Stops at the first condition that is `wanted`. A blank condition is false.
fn any_is(call: &dyn Call, wanted: bool) -> Outcome<bool> {
    for index in 0..call.count() {
        if call.truth(index)?.unwrap_or(false) == wanted {
            return Ok(true);
        }
    }
    Ok(false)
}

/// To Salesforce, text is never null. A substitute that is text shows that the value is too.
fn null_value(call: &dyn Call) -> Outcome {
    let value = call.value(0)?;
    if !value.is_blank() {
        return Ok(value);
    }
    let substitute = call.value(1)?;
    if substitute.as_str().is_none() || substitute.is_numeric() || substitute.temporal().is_some() {
        return Ok(substitute);
    }
    call.caveat(Caveat::NullValueOfText);
    Ok(value)
}

fn blank_value(call: &dyn Call) -> Outcome {
    let value = call.value(0)?;
    if value.is_blank() { call.value(1) } else { Ok(value) }
}

fn case(call: &dyn Call) -> Outcome {
    let value = call.value(0)?;
    let otherwise = call.count() - 1;
    for index in (1..otherwise).step_by(2) {
        let candidate = call.value(index)?;
        // A blank field matches `''`, but not another blank field.
        if candidate != Value::Blank && call.check(equal(&value, &candidate))? == Some(true) {
            return call.value(index + 1);
        }
    }
    call.value(otherwise)
}

fn whole(call: &dyn Call, strategy: RoundingStrategy) -> Outcome {
    let number = call.number(0)?.map(round_off_noise);
    Ok(number.map(|number| number.round_dp_with_strategy(0, strategy)).into())
}

fn round(call: &dyn Call) -> Outcome {
    let Some((number, places)) = call.number(0)?.zip(call.integer(1)?) else {
        return Ok(Value::Blank);
    };
    let half_up = |number: Decimal, places| {
        round_off_noise(number)
            .round_dp_with_strategy(places, RoundingStrategy::MidpointAwayFromZero)
    };
    let digits = u32::try_from(places.unsigned_abs()).unwrap_or(u32::MAX);
    if places >= 0 {
        return Ok(half_up(number, digits).into());
    }
    let Some(unit) = power_of_ten(digits) else { return Ok(Decimal::ZERO.into()) };
    let rounded = half_up(number / unit, 0).checked_mul(unit);
    call.check(rounded.map(Value::from).ok_or(Fault::OutOfRange("number")))
}

/// The greatest or least of some numbers or dates. One blank makes it blank.
fn extreme(call: &dyn Call, wanted: Ordering) -> Outcome {
    let typed = |index| {
        let value = call.value(index)?;
        match value.temporal() {
            Some(date) => Ok(date),
            None => call.check(value.to_number()).map(Value::from),
        }
    };
    let mut best = typed(0)?;
    for index in 1..call.count() {
        let next = typed(index)?;
        match call.check(compare(&next, &best))? {
            None => best = Value::Blank,
            Some(order) if order == wanted => best = next,
            Some(_) => {}
        }
    }
    Ok(best)
}

fn date(call: &dyn Call) -> Outcome {
    let (Some(year), Some(month), Some(day)) =
        (call.integer(0)?, call.integer(1)?, call.integer(2)?)
    else {
        return Ok(Value::Blank);
    };
    let build = || {
        let year = i32::try_from(year).ok().filter(|year| (1..=9999).contains(year))?;
        NaiveDate::from_ymd_opt(year, month.try_into().ok()?, day.try_into().ok()?)
    };
    call.check(build().map(Value::Date).ok_or(Fault::OutOfRange("date")))
}

fn date_of(time: Time) -> Value {
    Value::Date(time.date_naive())
}

fn part_of_date(call: &dyn Call, part: fn(Time) -> Decimal) -> Outcome {
    Ok(call.time(0)?.map(part).into())
}
