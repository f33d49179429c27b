//! Salesforce as a SAML identity provider, offline.
//!
//! From a SAML [`Policy`] and a [`User`], an [`Idp`] builds the signed and perhaps encrypted
//! [`Response`] that Salesforce would send. A [`Change`] makes it wrong in exactly one way, for a
//! service provider's own unit tests, and a [`Like`] gives it the shape of a customer's capture.
//!
//! ```
//! use samlsim::{Change, Idp, Options, Org, Policy, SigningKey, User};
//!
//! let now = samlsim::parse_time("2026-01-15T09:00:00Z").unwrap();
//! let policy = Policy::from_file("scenarios/portal.ecaSamlPlcy")?;
//! let user = User::from_file("scenarios/user.json")?;
//! let idp = Idp::new(SigningKey::generate(now)?, Org::default());
//!
//! // Have the service provider trust this, and post it each `message().form()`.
//! let metadata = idp.metadata(Some(&policy), None, now)?;
//! let good = idp.login(&policy, &user, &Options::at(now))?;
//! let late = idp.login(&policy, &user, &Options::at(now).with_change(Change::Expired))?;
//!
//! assert_eq!(good.name_id(), Some("ada@example.com"));
//! assert!(late.message().xml().contains(r#"NotOnOrAfter="2026-01-15T08:05:00.000Z""#));
//! # Ok::<(), samlsim::Error>(())
//! ```
//!
//! Six tools are built on that: [`check`] for policies, [`diff`] for changes to them, [`access`] for
//! who can log in, [`inspect`] for captured messages,
//! [`scenario`] for testing a running service provider, and [`server`] for
//! browser logins.
//! [`html`] makes a page of each one's report.
//! The library never prints and never reads the environment.
//!
//! # Features
//!
//! With `default-features = false` it builds, checks and inspects. These are on by default:
//!
//! | Feature | Adds |
//! |---|---|
//! | `server` | The module `server` |
//! | `scenario` | The module `scenario`, and `Metadata::from_url` |
//! | `browser` | Scenarios in a real browser |
//! | `zip` | Retrieved zips and Excel workbooks |
//! | `cli` | The command |

// The lower layers have helpers that only the optional ones call.
#![cfg_attr(
    not(all(feature = "browser", feature = "cli", feature = "zip")),
    allow(dead_code, unused_imports, rustdoc::broken_intra_doc_links)
)]

pub mod access;
pub mod check;
// Only `main.rs` calls it. It lies in the library so that what it uses can stay private.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod diff;
pub mod html;
pub mod inspect;
#[cfg(feature = "scenario")]
pub mod scenario;
#[cfg(feature = "server")]
pub mod server;

mod cleanup;
mod cookies;
mod csp;
#[cfg(feature = "cli")]
mod event_log;
mod finding;
mod formula;
mod idp;
mod input;
mod keys;
#[cfg(feature = "scenario")]
mod net;
#[cfg(feature = "cli")]
mod new_app;
mod not_checked;
mod output;
#[cfg(feature = "cli")]
mod queries;
mod salesforce;
mod saml;
#[cfg(feature = "server")]
mod search;
mod sentence;
mod starter;
mod text;
mod time;
mod urls;
mod vendor;
mod xml;

pub use cleanup::clean_up_before_exit;
pub use finding::{Code, Error, ErrorKind, Explanation, Finding, Input, Result, Severity};
pub use idp::{Change, Edit, ErrorCode, Idp, Like, Options, Refusal, Request, Response};
pub use keys::{Certificate, PrivateKey, SigningKey};
pub use not_checked::NotChecked;
pub use output::AtomicFile;
pub use salesforce::policy::SubjectType;
pub use salesforce::project::Environment;
pub use salesforce::{
    EncryptionType, Org, Overrides, Policy, PolicyBuilder, SigningAlgorithm, User, Users,
};
pub use saml::metadata::Metadata;
pub use saml::{Binding, NameIdFormat, Outbound};
#[allow(deprecated)]
pub use starter::write_starter;
pub use starter::{Starter, StarterFiles};
pub use text::printable;
pub use time::{Time, now, parse_time};
