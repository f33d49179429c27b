//! The number formats that make a number stand for an ID, such as `00000` or `000-00-0000`.
//!
//! Other formats only dress an amount up, with separators, decimals or a currency. The org holds
//! the plain number then, and formulas need that.

enum Part {
    /// `0` shows a zero where the number has no digit, and `#` shows nothing.
    Digit {
        pads: bool,
    },
    Literal(char),
}

/// The number as a person sees it, if its format is that of an ID.
pub fn shown(number: f64, format: &str) -> Option<String> {
    let parts = parts(format)?;
    let is_digit = |part: &Part| matches!(part, Part::Digit { .. });
    let first_digit = parts.iter().position(is_digit)?;
    if number < 0.0 || number.fract() != 0.0 || parts.iter().filter(|it| is_digit(it)).count() < 2 {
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

fn parts(format: &str) -> Option<Vec<Part>> {
    let mut parts = Vec::new();
    // The later sections are for negative numbers, zero and text.
    let mut characters = format.split(';').next()?.chars();
    while let Some(character) = characters.next() {
        match character {
            '0' | '#' => parts.push(Part::Digit { pads: character == '0' }),
            '"' => parts.extend(characters.by_ref().take_while(|c| *c != '"').map(Part::Literal)),
            '\\' => parts.push(Part::Literal(characters.next()?)),
            '-' | '+' | ' ' | '(' | ')' => parts.push(Part::Literal(character)),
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
            (417.0, "0", None),
            (417.0, "General", None),
            (1234.0, "#,##0", None),
            (1234.0, "0.00", None),
            (1234.0, "[$€-407]00", None),
            (4.5, "000", None),
        ] {
            assert_eq!(shown(number, format).as_deref(), expected, "{format}");
        }
    }
}
