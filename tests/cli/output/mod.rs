//! What the command prints and writes.

mod explain;
mod files;
mod guard;
mod pages;
mod streams;
mod wording;
