//! Values. Exports carry no field types, so text becomes a number, a date or a boolean only when
//! something asks for one.

use chrono::NaiveDate;
use rust_decimal::{Decimal, RoundingStrategy};

use super::Fault;
use crate::text::quote;
use crate::time::{self, Time};

const TRUTHS: [(&str, &str); 2] = [("true", "false"), ("1", "0")];
/// A spreadsheet saves TRUE and FALSE in its user's language, and people type yes and no.
const TRUTHS_IN_CELLS: [(&str, &str); 15] = [
    ("yes", "no"),
    ("wahr", "falsch"),
    ("ja", "nein"),
    ("vrai", "faux"),
    ("oui", "non"),
    ("verdadero", "falso"),
    ("sí", "no"),
    ("vero", "falso"),
    ("verdadeiro", "falso"),
    ("waar", "onwaar"),
    ("sant", "falskt"),
    ("sand", "falsk"),
    ("tosi", "epätosi"),
    ("prawda", "fałsz"),
    ("истина", "ложь"),
];

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Blank,
    /// Text, or a date: JSON writes both as strings.
    Text(String),
    /// A CSV cell, which may be a number as well.
    Untyped(String),
    Number(Decimal),
    Bool(bool),
    Date(NaiveDate),
    DateTime(Time),
}

impl Value {
    /// A number as an export writes it. One with more digits than we compute with stays as written.
    pub fn from_digits(digits: &str) -> Self {
        number(digits).map_or_else(|| Self::Untyped(digits.to_owned()), Self::Number)
    }

    /// Salesforce has no empty text: it is blank.
    pub fn is_blank(&self) -> bool {
        matches!(self, Self::Blank) || self.as_str() == Some("")
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Untyped(text) => Some(text),
            _ => None,
        }
    }

    /// As the function `TEXT` writes it. Blank gives empty text.
    pub fn into_text(self) -> String {
        match self {
            Self::Blank => String::new(),
            Self::Text(text) | Self::Untyped(text) => text,
            Self::Number(number) => round_off_noise(number).normalize().to_string(),
            Self::Bool(value) => value.to_string(),
            Self::Date(date) => date.to_string(),
            Self::DateTime(time) => {
                time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true).replace('T', " ")
            }
        }
    }

    pub fn to_bool(&self) -> Result<Option<bool>, Fault> {
        self.read_as("true or false", || match self {
            Self::Bool(value) => Some(*value),
            _ => {
                let word = self.clone().into_text().trim().to_lowercase();
                let is_cell = matches!(self, Self::Untyped(_));
                let words = TRUTHS.iter().chain(TRUTHS_IN_CELLS.iter().filter(|_| is_cell));
                words
                    .copied()
                    .find_map(|(yes, no)| (word == yes || word == no).then(|| word == yes))
            }
        })
    }

    pub(super) fn to_number(&self) -> Result<Option<Decimal>, Fault> {
        self.read_as("a number", || match self {
            Self::Number(value) => Some(*value),
            _ => number(self.as_str()?.trim()),
        })
    }

    /// A date counts as its midnight in GMT.
    pub fn to_time(&self) -> Result<Option<Time>, Fault> {
        self.read_as("a date (YYYY-MM-DD)", || match self.temporal()? {
            Self::Date(date) => Some(time::midnight(date)),
            Self::DateTime(time) => Some(time),
            _ => None,
        })
    }

    /// The value as a `Date` or a `DateTime`, if it is one or is written like one.
    pub(super) fn temporal(&self) -> Option<Self> {
        match self {
            Self::Date(_) | Self::DateTime(_) => Some(self.clone()),
            _ => {
                let text = self.as_str()?;
                time::date(text)
                    .map(Self::Date)
                    .or_else(|| time::date_time(text).map(Self::DateTime))
            }
        }
    }

    /// Whether it is a number, or a cell written as an export writes numbers. `00417` is neither.
    pub(super) fn is_numeric(&self) -> bool {
        match self {
            Self::Number(_) => true,
            Self::Untyped(text) => {
                let padded = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..]);
                !padded && number(text).is_some()
            }
            _ => false,
        }
    }

    fn read_as<T>(
        &self,
        needed: &'static str,
        read: impl FnOnce() -> Option<T>,
    ) -> Result<Option<T>, Fault> {
        if self.is_blank() {
            return Ok(None);
        }
        let Some(value) = read() else {
            self.refuse_local_date()?;
            return Err(Fault::Type { needed, found: quote(&self.clone().into_text()) });
        };
        Ok(Some(value))
    }

    /// Fails for a cell such as `9/1/2020`, which may be in January or in September.
    pub(super) fn refuse_local_date(&self) -> Result<(), Fault> {
        match self {
            Self::Untyped(cell) if time::is_local_date(cell) => Err(Fault::LocalDate(quote(cell))),
            _ => Ok(()),
        }
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<Decimal> for Value {
    fn from(number: Decimal) -> Self {
        Self::Number(number)
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Blank, Into::into)
    }
}

/// The digits and the exponent of `-1.5`, `.5`, `1.` or `1.e-3`.
pub fn number_parts(text: &str) -> Option<(&str, i32)> {
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse().ok()?),
        None => (text, 0),
    };
    let unsigned = digits.strip_prefix(['+', '-']).unwrap_or(digits).replacen('.', "", 1);
    let well_formed = !unsigned.is_empty() && unsigned.bytes().all(|byte| byte.is_ascii_digit());
    well_formed.then_some((digits, exponent))
}

pub fn number(text: &str) -> Option<Decimal> {
    const LONGEST: usize = 100;
    if text.len() > LONGEST {
        return None;
    }
    let (digits, exponent) = number_parts(text)?;
    let digits: Decimal = digits.parse().ok()?;
    let scale = power_of_ten(exponent.unsigned_abs())?;
    if exponent < 0 { digits.checked_div(scale) } else { digits.checked_mul(scale) }
}

pub fn power_of_ten(exponent: u32) -> Option<Decimal> {
    Decimal::try_from_i128_with_scale(10_i128.checked_pow(exponent)?, 0).ok()
}

/// Rounds away the last digits of a division, as Salesforce does, so that `FLOOR(5/9*9)` is 5.
pub fn round_off_noise(number: Decimal) -> Decimal {
    let places = number.round_sf(24).unwrap_or(number).scale().min(20);
    number.round_dp_with_strategy(places, RoundingStrategy::MidpointAwayFromZero)
}
