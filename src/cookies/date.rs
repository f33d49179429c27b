//! A cookie's Expires, by the forgiving algorithm of RFC 6265 section 5.1.1. The `cookie` and
//! `httpdate` crates know only a few fixed layouts.

use chrono::{NaiveDate, NaiveTime};

use crate::time::Time;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// Each token is taken for the first of time, day, month and year that it can be. A time zone is
/// ignored.
pub fn parse(text: &str) -> Option<Time> {
    let mut time = None;
    let mut day = None;
    let mut month = None;
    let mut year = None;
    for token in text.split(|c: char| !c.is_ascii_alphanumeric() && c != ':') {
        if time.is_none() && time_of_day(token).is_some() {
            time = time_of_day(token);
        } else if day.is_none() && number(token, 1..=2).is_some() {
            day = number(token, 1..=2);
        } else if month.is_none() && month_number(token).is_some() {
            month = month_number(token);
        } else if year.is_none() {
            year = number(token, 2..=4);
        }
    }
    let year = match year? {
        short @ 0..70 => short + 2000,
        short @ 70..100 => short + 1900,
        whole => whole,
    };
    Some(NaiveDate::from_ymd_opt(year.try_into().ok()?, month?, day?)?.and_time(time?).and_utc())
}

fn number(token: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
    let digits = token.bytes().take_while(u8::is_ascii_digit).count();
    if lengths.contains(&digits) { token[..digits].parse().ok() } else { None }
}

fn time_of_day(token: &str) -> Option<NaiveTime> {
    let mut parts = token.splitn(3, ':').map(|part| number(part, 1..=2));
    NaiveTime::from_hms_opt(parts.next()??, parts.next()??, parts.next()??)
}

fn month_number(token: &str) -> Option<u32> {
    let token = token.to_ascii_lowercase();
    (1..).zip(MONTHS).find(|(_, name)| token.starts_with(name)).map(|(number, _)| number)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_layout_that_servers_write_is_read() {
        for text in [
            "Thu, 01 Jan 1970 00:00:01 GMT",
            "Thu, 1 Jan 1970 00:00:01 UTC",
            "Thu, 01 Jan 1970 00:00:01 -0000",
            "Thursday, 01-Jan-70 00:00:01 GMT",
            "Thu Jan  1 00:00:01 1970",
        ] {
            assert_eq!(super::parse(text).map(|time| time.timestamp()), Some(1), "{text}");
        }
        assert_eq!(super::parse("1970-01-01T00:00:01Z"), None);
    }
}
