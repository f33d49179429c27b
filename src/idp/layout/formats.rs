//! How an IdP writes its IDs and its times.

use chrono::{DateTime, FixedOffset, Offset, TimeDelta, Utc};

use super::template::Slot;
use crate::time::{self, Time};

/// With fewer, two IDs could be the same by chance.
const FEWEST_RANDOM_DIGITS: usize = 16;
const LONGEST_PREFIX: usize = "ONELOGIN_".len();
/// 9999-12-31T23:59:59Z, after which a year has five digits.
const LATEST: Time = DateTime::from_timestamp(253_402_300_799, 0).expect("it is in range");

#[derive(Debug, Clone, PartialEq)]
pub enum IdFormat {
    /// `_`, 32 hex digits, and the issue time in 13 digits of Unix milliseconds.
    Salesforce,
    /// A prefix such as `id-`, and a pattern in which each `0` stands for a hex digit.
    Pattern { prefix: String, pattern: String },
}

#[derive(Debug, Clone, PartialEq)]
pub struct TimeFormat {
    /// How long after the Response's IssueInstant it lies.
    pub offset: TimeDelta,
    /// Which end of the validity window it is, if either.
    pub end: Option<Slot>,
    /// How many digits follow the seconds.
    pub decimals: usize,
    /// As it is written. It may be empty.
    pub zone: String,
}

impl IdFormat {
    pub fn like(id: &str) -> Self {
        let is_hex = |text: &str| text.bytes().all(|byte| byte.is_ascii_hexdigit());
        if id.strip_prefix('_').is_some_and(|digits| digits.len() == 32 + 13 && is_hex(digits)) {
            return Self::Salesforce;
        }
        let letters = id.len() - id.trim_start_matches(|c: char| c.is_ascii_alphabetic()).len();
        let is_prefix = letters < LONGEST_PREFIX && id[letters..].starts_with(['_', '-']);
        // An ID that starts with a digit is no NCName, and some SPs refuse it. So that is kept.
        let (prefix, rest) = match id.chars().next() {
            _ if is_prefix => id.split_at(letters + 1),
            Some('0'..='9') => ("1", &id[1..]),
            Some(first) => ("a", &id[first.len_utf8()..]),
            None => ("_", ""),
        };
        let digit_or_mark = |c| if matches!(c, '-' | '_' | '.') { c } else { '0' };
        let mut pattern: String = rest.chars().map(digit_or_mark).collect();
        pattern += &"0".repeat(FEWEST_RANDOM_DIGITS.saturating_sub(pattern.matches('0').count()));
        Self::Pattern { prefix: prefix.to_owned(), pattern }
    }

    /// `entropy` has at least 16 bytes.
    pub fn write(&self, entropy: &[u8], issued: Time) -> String {
        let digits = hex::encode(&entropy[..16]);
        match self {
            Self::Salesforce => format!("_{digits}{:013}", issued.timestamp_millis().max(0)),
            Self::Pattern { prefix, pattern } => {
                let mut digits = digits.chars().cycle();
                let filled =
                    pattern.chars().map(|c| if c == '0' { digits.next() } else { Some(c) });
                prefix.chars().chain(filled.flatten()).collect()
            }
        }
    }
}

impl TimeFormat {
    /// The format of `text`, in a Response that was issued at `issued`.
    pub fn like(text: &str, issued: Time, end: Option<Slot>) -> Option<Self> {
        let offset = time::date_time(text)? - issued;
        let after_seconds = text.trim().get("2020-11-07T10:00:00".len()..)?;
        let fraction = after_seconds.strip_prefix('.').unwrap_or(after_seconds);
        let zone = fraction.trim_start_matches(|c: char| c.is_ascii_digit());
        Some(Self { offset, end, decimals: fraction.len() - zone.len(), zone: zone.to_owned() })
    }

    pub fn write(&self, at: Time) -> String {
        if self.decimals == 3 && self.zone == "Z" && at < LATEST {
            return time::instant(at);
        }
        let zone = self.zone.parse::<FixedOffset>().unwrap_or(Utc.fix());
        let local = at.min(LATEST).with_timezone(&zone);
        let fraction =
            format!("{:0<width$}", local.format("%.9f").to_string(), width = self.decimals + 1);
        let fraction = if self.decimals == 0 { "" } else { &fraction[..=self.decimals] };
        format!("{}{fraction}{}", local.format("%Y-%m-%dT%H:%M:%S"), self.zone)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str) -> Time {
        time::parse_time(text).unwrap()
    }

    #[test]
    fn a_time_keeps_its_decimals_and_its_zone() {
        let (then, now) = (at("2020-11-07T10:00:00Z"), at("2026-01-15T09:00:00.123Z"));
        for (captured, fresh) in [
            ("2020-11-07T10:05:00Z", "2026-01-15T09:05:00Z"),
            ("2020-11-07T09:59:30.0000000Z", "2026-01-15T08:59:30.1230000Z"),
            ("2020-11-07T12:00:00.5+02:00", "2026-01-15T11:00:00.6+02:00"),
            ("2020-11-07T10:00:00", "2026-01-15T09:00:00"),
            ("9999-12-31T23:59:59.999Z", "9999-12-31T23:59:59.000Z"),
        ] {
            let format = TimeFormat::like(captured, then, None).unwrap();
            assert_eq!(format.write(now + format.offset), fresh);
        }
    }

    #[test]
    fn an_id_keeps_its_prefix_and_its_length_unless_that_is_too_short() {
        let fresh = |id| IdFormat::like(id).write(&[0xcd; 16], at("2026-01-15"));
        assert_eq!(fresh("ID_0f6b3a54-7c1e-4a"), "ID_cdcdcdcd-cdcd-cdcd");
        assert_eq!(fresh("id-Wq7Zx1LmN0pQr5StU"), "id-cdcdcdcdcdcdcdcdc");
        assert_eq!(fresh("9"), "1cdcdcdcdcdcdcdcd");
    }
}
