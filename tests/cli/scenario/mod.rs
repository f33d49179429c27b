//! `test`, against a small SP in this process.

mod accounts;
mod cases;
mod diagnosis;
mod files;
mod forms;
mod secrets;
mod steps;
mod tenants;
mod verdicts;
mod who;
