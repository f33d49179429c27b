//! Reading scenario files. Nothing is run.
#![no_main]

use std::sync::LazyLock;

use samlsim::scenario::Scenario;
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = TempDir::new().unwrap();
    for name in ["portal.ecaSamlPlcy", "encrypted.ecaSamlPlcy", "user.json", "users.csv"] {
        std::fs::copy(format!("scenarios/{name}"), folder.path().join(name)).unwrap();
    }
    folder
});

libfuzzer_sys::fuzz_target!(|toml: &[u8]| {
    let path = FOLDER.path().join("s.toml");
    std::fs::write(&path, toml).unwrap();
    if let Err(error) = Scenario::from_file(&path, |name| (name == "A").then(|| "a".into())) {
        assert!(error.to_string().contains("error["));
    }
});
