//! The product as its users meet it: through the command, on files in a scratch folder.
//! `tests/interop` has the checks against independent service providers.

mod admin;
mod corpus;
mod inputs;
mod inspect;
mod like;
mod output;
mod render;
mod scenario;
mod serve;
mod support;
