//! The functions on text. Positions and lengths count characters, from 1.

use rust_decimal::Decimal;

use super::call::{Call, Outcome};
use super::{Fault, Value};
use crate::input::limits;

pub fn ascii(call: &dyn Call) -> Outcome {
    Ok(call.text(0)?.chars().next().map(|first| Decimal::from(u32::from(first))).into())
}

pub fn chr(call: &dyn Call) -> Outcome {
    let code = u32::try_from(call.size(0)?).ok().filter(|code| *code > 0);
    Ok(code.and_then(char::from_u32).map(String::from).into())
}

/// Everything holds a blank, and whether a blank holds anything else is unknown.
pub fn search(call: &dyn Call, holds: fn(&str, &str) -> bool) -> Outcome {
    let text = call.text(0)?;
    let part = call.text(1)?;
    Ok((part.is_empty() || !text.is_empty()).then(|| holds(&text, &part)).into())
}

/// Adds three characters that record which of the fifteen are capitals.
pub fn case_safe_id(call: &dyn Call) -> Outcome {
    const SUFFIX: &[u8; 32] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ012345";
    let id = call.text(0)?;
    if id.len() != 15 || !id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return Ok(id.into());
    }
    let capitals = |five: &[u8]| {
        five.iter().rev().fold(0, |bits, byte| bits << 1 | usize::from(byte.is_ascii_uppercase()))
    };
    let suffix: String =
        id.as_bytes().chunks(5).map(|five| SUFFIX[capitals(five)] as char).collect();
    Ok((id + &suffix).into())
}

pub fn find(call: &dyn Call) -> Outcome {
    let part = call.text(0)?;
    let text = call.text(1)?;
    let skipped = if call.count() == 3 { call.size(2)?.saturating_sub(1) } else { 0 };
    let start = offset(&text, skipped);
    let position = match text[start..].find(&part) {
        Some(found) if !part.is_empty() => 1 + text[..start + found].chars().count(),
        _ => 0,
    };
    Ok(Decimal::from(position).into())
}

pub fn includes(call: &dyn Call) -> Outcome {
    let selected = call.text(0)?;
    let value = call.text(1)?;
    Ok(selected.split(';').any(|one| one == value).into())
}

pub fn init_cap(call: &dyn Call) -> Outcome {
    let mut in_word = false;
    let recase = |c: char| {
        let recased = if in_word { c.to_lowercase().next() } else { c.to_uppercase().next() };
        in_word = c.is_alphanumeric();
        recased.unwrap_or(c)
    };
    Ok(call.text(0)?.chars().map(recase).collect::<String>().into())
}

pub fn left(call: &dyn Call) -> Outcome {
    Ok(slice(&call.text(0)?, 0, call.size(1)?))
}

pub fn mid(call: &dyn Call) -> Outcome {
    let Some(start) = call.integer(1)? else { return Ok(Value::Blank) };
    let skipped = usize::try_from(start.max(1) - 1).unwrap_or(usize::MAX);
    Ok(slice(&call.text(0)?, skipped, call.size(2)?))
}

pub fn right(call: &dyn Call) -> Outcome {
    let text = call.text(0)?;
    let length = call.size(1)?;
    Ok(slice(&text, text.chars().count().saturating_sub(length), length))
}

pub fn lower(call: &dyn Call) -> Outcome {
    let text = call.text(0)?;
    let text = if is_turkic(call)? { text.replace('I', "ı").replace('İ', "i") } else { text };
    Ok(text.to_lowercase().into())
}

pub fn upper(call: &dyn Call) -> Outcome {
    let text = call.text(0)?;
    let text = if is_turkic(call)? { text.replace('i', "İ") } else { text };
    Ok(text.to_uppercase().into())
}

/// Pads to a length, or cuts to it.
pub fn pad(call: &dyn Call, attach: fn(String, String) -> String) -> Outcome {
    let text = call.text(0)?;
    let length = call.size(1)?;
    let padding = if call.count() == 3 { call.text(2)? } else { " ".to_owned() };
    let missing = length.saturating_sub(text.chars().count());
    if text.is_empty() || missing == 0 {
        return Ok(slice(&text, 0, length));
    }
    call.check(limits::FORMULA_RESULT.check(length).map_err(Fault::from))?;
    let filler: String = padding.chars().cycle().take(missing).collect();
    Ok((!padding.is_empty()).then(|| attach(text, filler)).into())
}

pub fn substitute(call: &dyn Call) -> Outcome {
    let text = call.text(0)?;
    let old = call.text(1)?;
    let new = call.text(2)?;
    if old.is_empty() {
        return Ok(Value::Blank);
    }
    let added = text.matches(&old).count().saturating_mul(new.len());
    call.check(limits::FORMULA_RESULT.check(added).map_err(Fault::from))?;
    Ok(text.replace(&old, &new).into())
}

/// Salesforce's TEXT takes no text, so an exported value that looks like a date is one. A picklist
/// value such as `007` or `1.0` passes through.
pub fn text(call: &dyn Call) -> Outcome {
    let value = call.value(0)?;
    Ok(value.temporal().unwrap_or(value).into_text().into())
}

/// The one locale whose letter case differs in a way that names meet.
fn is_turkic(call: &dyn Call) -> Outcome<bool> {
    Ok(call.count() == 2 && matches!(call.text(1)?.split('_').next(), Some("tr" | "az")))
}

fn slice(text: &str, skipped: usize, length: usize) -> Value {
    let rest = &text[offset(text, skipped)..];
    Value::Text(rest[..offset(rest, length)].to_owned())
}

fn offset(text: &str, characters: usize) -> usize {
    text.char_indices().nth(characters).map_or(text.len(), |(offset, _)| offset)
}
