//! Java's character classes, spelled out. Most are ASCII only, where Rust's take in all Unicode.

/// What `.` does not match.
pub const LINE_ENDS: &str = r"\n\r\x{85}\x{2028}\x{2029}";

const CATEGORIES: &str =
    "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po S Sm Sc Sk So Z Zs Zl Zp Cc Cf";

/// The members of `\d` and its like, by the letter in lower case.
pub fn shorthand(letter: char) -> Option<&'static str> {
    Some(match letter {
        'd' => "0-9",
        'w' => "0-9A-Z_a-z",
        's' => r"\t-\r\x20",
        'h' => r"\t\x20\x{a0}\x{1680}\x{180e}\x{2000}-\x{200a}\x{202f}\x{205f}\x{3000}",
        'v' => r"\n-\r\x{85}\x{2028}\x{2029}",
        _ => return None,
    })
}

/// The members of `\p{name}`.
pub fn property(name: &str, ignore_case: bool) -> Option<String> {
    let category = name.strip_prefix("Is").unwrap_or(name);
    // Java's versions differ on whether these take in the other case.
    if ignore_case && matches!(category, "Lower" | "Upper" | "Ll" | "Lu" | "Lt") {
        return None;
    }
    if CATEGORIES.split(' ').any(|known| known == category) {
        return Some(format!(r"\p{{{category}}}"));
    }
    let members = match name {
        "Lower" => "a-z",
        "Upper" => "A-Z",
        "Alpha" => "A-Za-z",
        "Digit" => "0-9",
        "Alnum" => "0-9A-Za-z",
        "XDigit" => "0-9A-Fa-f",
        "Punct" => r"\x21-\x2f\x3a-\x40\x5b-\x60\x7b-\x7e",
        "Graph" => r"\x21-\x7e",
        "Print" => r"\x20-\x7e",
        "Blank" => r"\t\x20",
        "Space" => r"\t-\r\x20",
        "Cntrl" => r"\x00-\x1f\x7f",
        "ASCII" => r"\x00-\x7f",
        _ => return None,
    };
    Some(members.to_owned())
}

/// The members of a range. Java's `(?i)` adds the other case of ASCII letters only.
pub fn range(first: char, last: char, ignore_case: bool) -> String {
    let span = |first: char, last: char| {
        format!(r"\x{{{:x}}}-\x{{{:x}}}", u32::from(first), u32::from(last))
    };
    let mut members = span(first, last);
    let lower = (first.max('a'), last.min('z'));
    let upper = (first.max('A'), last.min('Z'));
    if ignore_case && lower.0 <= lower.1 {
        members += &span(lower.0.to_ascii_uppercase(), lower.1.to_ascii_uppercase());
    }
    if ignore_case && upper.0 <= upper.1 {
        members += &span(upper.0.to_ascii_lowercase(), upper.1.to_ascii_lowercase());
    }
    members
}

pub fn set(members: &str, is_negated: bool) -> String {
    format!("[{}{members}]", if is_negated { "^" } else { "" })
}
