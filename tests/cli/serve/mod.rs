//! The local IdP.

mod api;
mod logout;
mod routes;
mod tenants;
