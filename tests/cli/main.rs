//! The product as its users meet it: through the command, on files in a scratch folder.
//! `tests/interop` has the checks against independent service providers.

mod captures;
mod check;
mod corpus;
mod exports;
mod files;
mod inspect;
mod limits;
mod metadata;
mod policies;
mod properties;
mod render;
mod requests;
mod rules;
mod scenarios;
mod serve;
mod small_sp;
mod support;
mod trust;
mod verdicts;
mod wrapping;
