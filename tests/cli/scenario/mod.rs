//! `test`, against a small SP in this process.

mod accounts;
mod adapting;
mod cases;
mod diagnosis;
mod files;
mod forms;
mod secrets;
mod sessions;
mod steps;
mod tenants;
mod verdicts;
mod who;
