//! What the fuzz targets share. They go through the public API, from the project's root.

use std::sync::LazyLock;

use samlsim::inspect::Inspector;
use samlsim::{Idp, Options, Org, Policy, PrivateKey, SigningKey, Time, User};

pub static NOW: LazyLock<Time> = LazyLock::new(|| samlsim::parse_time("2026-01-15").unwrap());
pub static KEY: LazyLock<SigningKey> = LazyLock::new(|| {
    SigningKey::from_files("keys/idp.key", Some("keys/idp.crt".as_ref()), None).unwrap()
});
pub static POLICY: LazyLock<Policy> =
    LazyLock::new(|| Policy::from_file("scenarios/portal.ecaSamlPlcy").unwrap());
pub static USER: LazyLock<User> = LazyLock::new(|| User::from_file("scenarios/user.json").unwrap());
static IDP: LazyLock<Idp> = LazyLock::new(|| Idp::new(KEY.clone(), Org::default()));

pub static INSPECTOR: LazyLock<Inspector> = LazyLock::new(|| {
    let mut inspector = Inspector::new(*NOW);
    inspector.trust(KEY.certificate().clone());
    inspector.sp_key = Some(PrivateKey::from_file("keys/sp.key", None).unwrap());
    (inspector.policy, inspector.user) = (Some(POLICY.clone()), Some(USER.clone()));
    inspector
});

/// Whatever is rendered must be well-formed, and every error must print.
pub fn log_in(policy: samlsim::Result<Policy>, user: samlsim::Result<User>) {
    match policy.and_then(|policy| IDP.login(&policy, &user?, &Options::at(*NOW))) {
        Ok(response) => drop(response.message().pretty().unwrap()),
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}
