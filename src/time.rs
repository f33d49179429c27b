//! Instants, as SAML and Salesforce write them.

use std::ops::RangeInclusive;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, SecondsFormat, Utc};

/// An instant. The library is always told the time; only the server and the scenario runner,
/// which talk to live programs, read the clock.
pub type Time = DateTime<Utc>;

/// Reads `2020-11-07T10:00:00Z` and its usual variants. A time with no zone is in UTC, and a date
/// alone is its midnight.
pub fn parse_time(text: &str) -> Option<Time> {
    date_time(text).or_else(|| date(text).map(midnight))
}

pub(crate) fn date_time(text: &str) -> Option<Time> {
    let text = text.trim();
    date(text.get(..10)?)?;
    let text = text.replacen(' ', "T", 1);
    let zoned = DateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M:%S%.f%#z").map(|at| at.to_utc());
    let plain = || NaiveDateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M:%S%.f");
    zoned.or_else(|_| plain().map(|at| at.and_utc())).ok()
}

/// A message's time. One that cannot be read counts as absent, and the rules on form report it.
pub(crate) fn if_readable(text: &Option<String>) -> Option<Time> {
    text.as_deref().and_then(date_time)
}

/// Reads only year-month-day, since `01/02/2024` can mean two different days.
pub(crate) fn date(text: &str) -> Option<NaiveDate> {
    let text = text.trim();
    if text.as_bytes().get(4) != Some(&b'-') {
        return None;
    }
    NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().filter(|date| date.year() >= 1000)
}

pub(crate) fn midnight(date: NaiveDate) -> Time {
    date.and_time(chrono::NaiveTime::MIN).and_utc()
}

/// `2020-11-07T10:00:00.000Z`
pub(crate) fn instant(time: Time) -> String {
    time.to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// The system's time, for callers that have no use for `chrono` otherwise.
pub fn now() -> Time {
    chrono::Utc::now()
}

/// Whether text is a date as a report or a spreadsheet writes it, such as `9/1/2020`,
/// `01.09.2020 14:30`, `2020/9/1`, `1-Sep-20` or `Sep 1, 2020`.
pub(crate) fn is_local_date(text: &str) -> bool {
    is_date_in_one_word(text) || is_date_in_words(text)
}

/// The years that a date field of Salesforce's can hold.
const YEARS: RangeInclusive<i32> = 1700..=4000;

fn is_date_in_words(text: &str) -> bool {
    let is_written_as = |format| {
        NaiveDate::parse_and_remainder(text, format).is_ok_and(|(date, time)| {
            YEARS.contains(&date.year()) && (time.is_empty() || time.contains(':'))
        })
    };
    text.contains(' ') && ["%d %B %Y", "%B %d, %Y"].into_iter().any(is_written_as)
}

/// Whether it is a date such as `01/02/2024`, where nobody can know which number is the month.
fn is_date_in_one_word(text: &str) -> bool {
    const LONGEST: usize = "12/31/2020, 12:00:00.000 AM".len() + 3;
    if text.len() > LONGEST || !text.starts_with(|c: char| c.is_ascii_digit()) {
        return false;
    }
    let date = match text.split_once([' ', ',']) {
        Some((date, time)) if time.contains(':') => date,
        Some(_) => return false,
        None => text,
    };
    let Some(separator) = date.chars().find(|c| matches!(c, '/' | '.' | '-')) else { return false };
    let [first, middle, last] = date.split(separator).collect::<Vec<_>>()[..] else { return false };
    let within = |part: &str, most: u8| {
        part.len() <= 2 && part.parse().is_ok_and(|number| (1..=most).contains(&number))
    };
    let is_year = |part: &str| part.parse().is_ok_and(|year| YEARS.contains(&year));
    let is_short_year = last.len() == 2 && last.parse::<u8>().is_ok();
    let is_month_name = middle.len() == 3 && middle.parse::<chrono::Month>().is_ok();
    // `1.2.10` is more likely a version, and `12-10-20` a code.
    let could_be_short = separator == '/' || is_month_name || (separator == '.' && date.len() == 8);
    let ends_in_year = is_year(last) || (is_short_year && could_be_short);
    let day_is_first = within(first, 31) && (within(middle, 12) || is_month_name);
    let month_is_first = within(first, 12) && within(middle, 31);
    let year_is_last = ends_in_year && (day_is_first || month_is_first);
    let year_is_first =
        separator != '-' && is_year(first) && within(middle, 12) && within(last, 31);
    year_is_last || year_is_first
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_spelling_gives_the_same_instant() {
        for text in [
            "2020-07-09T17:44:12Z",
            "2020-07-09T17:44:12.000+0000",
            "2020-07-09T19:44:12+02:00",
            "2020-07-09 17:44:12",
        ] {
            assert_eq!(
                parse_time(text).map(instant).unwrap(),
                "2020-07-09T17:44:12.000Z",
                "{text}"
            );
        }
        assert_eq!(parse_time("01/02/2024"), None);
        assert_eq!(parse_time("01-02-24"), None);
    }
}
