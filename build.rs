//! Lists the files in `vendors`, so that adding a vendor needs no Rust.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=vendors");
    let mut entries = Vec::new();
    for entry in fs::read_dir("vendors")? {
        let file = entry?.file_name();
        if let Some(name) = file.to_str().and_then(|file| file.strip_suffix(".toml")) {
            let path = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/vendors/{name}.toml")"#);
            entries.push(format!("({name:?}, include_str!({path}))"));
        }
    }
    entries.sort();
    let folder = env::var_os("OUT_DIR").expect("Cargo sets it");
    fs::write(Path::new(&folder).join("vendors.rs"), format!("&[{}]", entries.join(", ")))
}
