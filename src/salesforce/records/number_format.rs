//! The number formats that make a number stand for an ID, such as `00000` or `000-00-0000`.
//!
//! Other formats only dress an amount up, with separators, decimals or a currency. The org holds
//! the plain number then, and formulas need that.

use std::cmp::Ordering;

enum Part {
    /// `0` shows a zero where the number has no digit, and `#` shows nothing.
    Digit {
        pads: bool,
    },
    Literal(char),
}

/// The number as a person sees it, if its format is that of an ID.
pub fn shown(number: f64, format: &str) -> Option<String> {
    let parts = parts(section_for(number, format)?)?;
    let first_digit = parts.iter().position(|part| matches!(part, Part::Digit { .. }))?;
    if number < 0.0 || number.fract() != 0.0 || !is_of_id(&parts, first_digit) {
        return None;
    }
    let mut digits: Vec<char> = number.to_string().chars().collect();
    let mut reversed = Vec::new();
    for (at, part) in parts.iter().enumerate().rev() {
        match part {
            Part::Literal(literal) => reversed.push(*literal),
            Part::Digit { pads } => reversed.extend(digits.pop().or(pads.then_some('0'))),
        }
        if at == first_digit {
            reversed.extend(digits.drain(..).rev());
        }
    }
    Some(reversed.into_iter().rev().collect())
}

/// An ID has leading zeros, letters in front or hyphens. An amount may have spaces and a unit.
fn is_of_id(parts: &[Part], first_digit: usize) -> bool {
    let zeros = parts.iter().filter(|part| matches!(part, Part::Digit { pads: true })).count();
    let is_letter = |part: &Part| matches!(part, Part::Literal(c) if c.is_alphabetic());
    let is_hyphen = |part: &Part| matches!(part, Part::Literal('-'));
    zeros > 1
        || parts[..first_digit].iter().any(is_letter)
        || parts[first_digit..].iter().any(is_hyphen)
}

/// The first section is for positive numbers, unless sections have conditions such as `[<=99999]`.
fn section_for(number: f64, format: &str) -> Option<&str> {
    format.split(';').find(|section| {
        let brackets = section.split('[').skip(1).filter_map(|rest| rest.split_once(']'));
        let mut conditions = brackets.filter_map(|(condition, _)| {
            let (operator, bound) = condition.split_at(condition.rfind(['<', '=', '>'])? + 1);
            Some((operator, number.partial_cmp(&bound.trim().parse().ok()?)?))
        });
        conditions.all(|(operator, order)| match order {
            Ordering::Less => operator.contains('<'),
            Ordering::Equal => operator.contains('='),
            Ordering::Greater => operator.contains('>'),
        })
    })
}

fn parts(section: &str) -> Option<Vec<Part>> {
    let mut parts = Vec::new();
    let section = section.replace("General", "0");
    let mut characters = section.chars();
    while let Some(character) = characters.next() {
        match character {
            '0' | '#' => parts.push(Part::Digit { pads: character == '0' }),
            '"' => parts.extend(characters.by_ref().take_while(|c| *c != '"').map(Part::Literal)),
            '\\' => parts.push(Part::Literal(characters.next()?)),
            '-' | '+' | ' ' | '(' | ')' => parts.push(Part::Literal(character)),
            // This leaves a gap as wide as the next character.
            '_' => drop(characters.next()),
            // A colour, a condition or a language shows nothing, but a currency does.
            '[' => {
                let inside: String = characters.by_ref().take_while(|c| *c != ']').collect();
                if inside.starts_with('$') && !inside.starts_with("$-") {
                    return None;
                }
            }
            _ => return None,
        }
    }
    Some(parts)
}

#[cfg(test)]
mod tests {
    use super::shown;

    #[test]
    fn only_the_format_of_an_id_changes_a_number() {
        for (number, format, expected) in [
            (417.0, "00000", Some("00417")),
            (1234567.0, "00000", Some("1234567")),
            (78051120.0, r"000\-00\-0000", Some("078-05-1120")),
            (42.0, r#""E-"0000;@"#, Some("E-0042")),
            (42.0, "0000_ ", Some("0042")),
            (42.0, "[$-407]0000", Some("0042")),
            (42.0, "[Red]0000", Some("0042")),
            (42.0, r#""P"0"#, Some("P42")),
            (42.0, r#""P"General"#, Some("P42")),
            (42.0, r"[<=999]000;000\-000", Some("042")),
            (4200.0, r"[<=999]000;000\-000", Some("004-200")),
            (417.0, "0", None),
            (417.0, "General", None),
            (1234.0, "#,##0", None),
            (1234.0, r#"#\ ##0\ "kg""#, None),
            (1234.0, "0.00", None),
            (1234.0, "[$€-407]00", None),
            (4.5, "000", None),
        ] {
            assert_eq!(shown(number, format).as_deref(), expected, "{format}");
        }
    }
}
