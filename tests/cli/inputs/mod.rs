//! The files that users bring.

mod exports;
mod limits;
mod metadata;
mod policies;
mod projects;
mod reports;
mod workbooks;
