//! An org's metadata files, wherever they lie: in a Salesforce DX project, a retrieved zip or a
//! plain folder. [`Snapshot::load`] is the one way in.

mod components;
mod files;
mod globs;
mod layout;
pub mod manifest;
mod metadata_file;
mod migration;
mod parents;
mod replacements;
mod snapshot;
mod sources;

use std::path::PathBuf;

use crate::finding::{Code, Finding};
use crate::sentence::{Sentence, sentence};
pub use components::{Components, IdpSettings};
pub use files::{is_read_from, on_disk};
pub use layout::{PROJECT_FILE, default_package_directory, settings as project_settings};
pub use metadata_file::MetadataFile;
pub use parents::{Off, Parents, SessionPolicy, Switch};
pub use snapshot::Snapshot;
pub use sources::{Environment, Variables};

pub const APP_TYPE: &str = "ExternalClientApplication";
pub const SETTINGS_TYPE: &str = "ExtlClntAppConfigurablePolicies";
pub const OAUTH_TYPE: &str = "ExtlClntAppOauthConfigurablePolicies";
pub const CONNECTED_APP_TYPE: &str = "ConnectedApp";
pub const IDP_SETTINGS_MEMBER: &str = "Settings:IdentityProvider";

/// Every type of metadata that bears on a login.
pub const TYPES: [&str; 10] = [
    super::policy_reader::POLICY_TYPE,
    SETTINGS_TYPE,
    OAUTH_TYPE,
    APP_TYPE,
    CONNECTED_APP_TYPE,
    "PermissionSet",
    "PermissionSetGroup",
    "CustomLabels",
    IDP_SETTINGS_MEMBER,
    "Certificate",
];

/// The command that retrieves these types. It has to be run in a project.
pub fn retrieve_command(types: &[&str]) -> String {
    format!("sf project retrieve start -m {}", types.join(" -m "))
}

/// The fix for a file of this type that is missing.
pub fn retrieve_it(kind: &str) -> Sentence {
    sentence!("retrieve it").with_command(retrieve_command(&[kind]))
}

/// The error for paths that hold no SAML policy.
pub fn nothing_found(paths: &[PathBuf]) -> Finding {
    let is_project = |path: &PathBuf| !layout::package_directories(path).is_empty();
    let scope = if paths.iter().any(is_project) {
        "; only package directories count, less what .forceignore names"
    } else {
        ""
    };
    let paths = crate::text::join(paths.iter().map(|path| path.to_string_lossy()), "or");
    Finding::error(Code::NoPolicy, format!("there is no SAML policy in {paths}{scope}")).fix(
        sentence!("retrieve the apps, in a Salesforce DX project")
            .with_command(retrieve_command(&TYPES)),
    )
}
