//! Instants, as SAML and Salesforce write them.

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

/// Only year-month-day: `01/02/2024` means two different days.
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
