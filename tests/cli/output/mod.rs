//! What the command prints and writes.

mod explain;
mod files;
mod pages;
mod streams;
