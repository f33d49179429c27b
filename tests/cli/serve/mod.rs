//! The local IdP.

mod api;
mod routes;
