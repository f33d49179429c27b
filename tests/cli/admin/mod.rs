//! The admin's questions: `check`, `diff` and `access`.

mod access;
mod check;
mod diff;
mod moves;
mod new;
mod org;
mod vendors;
