//! Reports for a person to read, as lines with styles in them.

pub mod access;
pub mod check;
pub mod diff;
pub mod test;
