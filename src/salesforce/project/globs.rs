//! The `glob` of a replacement, which a deploy reads with minimatch.
//!
//! `globset` has alternatives, but no repetition or negation. So a glob with those is tried in
//! several plain readings, which together settle nearly every path.

use std::sync::LazyLock;

use fancy_regex::{Captures, Regex};
use globset::GlobBuilder;

use crate::text::{pattern, quote, shorten};

/// Such as `@(cls|trigger)`.
static EXTENDED: LazyLock<Regex> = LazyLock::new(|| pattern(r"([@?+*!])\(([^()/]*)\)"));

#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// A repeated part stands at most once, and a negated part is any text.
    Narrow,
    /// A repeated part may be followed by any text.
    Wide,
    /// A negated part is just what it rules out.
    RuledOut,
}

/// Whether the glob fits the end of the path, or else why that cannot be told.
pub fn fits(glob: &str, path: &str) -> Result<bool, String> {
    let fits_as = |reading: Reading| -> Result<bool, String> {
        let anywhere = format!("**/{}", plain(glob.trim_start_matches('/'), reading));
        let built =
            GlobBuilder::new(&anywhere).literal_separator(true).empty_alternates(true).build();
        let built = built.map_err(|cause| shorten(&cause.to_string(), 200).into_owned())?;
        Ok(built.compile_matcher().is_match(path))
    };
    if !fits_as(Reading::Wide)? {
        return Ok(false);
    }
    let is_repeated = glob.contains("+(") || glob.contains("*(");
    match glob.matches("!(").count() {
        0 if fits_as(Reading::Narrow)? => Ok(true),
        1 if !is_repeated => Ok(!fits_as(Reading::RuledOut)?),
        _ => Err(format!("samlsim cannot tell whether the glob {} fits this file", quote(glob))),
    }
}

fn plain(glob: &str, reading: Reading) -> String {
    let mut plain = glob.to_owned();
    // The innermost groups go first.
    while EXTENDED.is_match(plain.as_str()).unwrap_or(false) {
        let simpler = EXTENDED.replace_all(&plain, |group: &Captures<'_, str>| {
            let choices = format!("{{{}}}", group[2].replace('|', ","));
            let more = if reading == Reading::Wide { "{*}" } else { "" };
            match &group[1] {
                "?" => format!("{{{choices},}}"),
                "+" => format!("{choices}{more}"),
                "*" => format!("{{{choices}{more},}}"),
                "!" if reading != Reading::RuledOut => "{*}".to_owned(),
                _ => choices,
            }
        });
        plain = simpler.into_owned();
    }
    plain
}
