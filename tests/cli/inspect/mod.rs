//! `inspect`, from a single message to a whole capture.

mod captures;
mod causes;
mod endings;
mod event_log;
mod faults;
mod outcomes;
mod parties;
mod redaction;
mod rules;
mod signatures;
mod trust;
mod unsealing;
mod wrapping;
