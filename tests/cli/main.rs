//! The product as its users meet it: through the command, on files in a scratch folder.
//! `tests/interop` has the checks against independent service providers.

mod api;
mod captures;
mod cases;
mod check;
mod corpus;
mod diagnosis;
mod diff;
mod explain;
mod exports;
mod files;
mod forms;
mod inspect;
mod limits;
mod metadata;
mod output;
mod policies;
mod projects;
mod properties;
mod render;
mod reports;
mod requests;
mod rules;
mod scenarios;
mod serve;
mod served;
mod signatures;
mod small_sp;
mod support;
mod trial;
mod trust;
mod unsealing;
mod verdicts;
mod who;
mod wrapping;
