//! Reading policies and user exports, in any encoding.
#![no_main]

use samlsim::{Policy, Users};
use samlsim_fuzz::{POLICY, USER, log_in};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    log_in(Policy::parse("p", &String::from_utf8_lossy(file)), Ok(USER.clone()));
    let last = Users::from_reader("u", file).and_then(|users| users.get(users.count() - 1));
    log_in(Ok(POLICY.clone()), last);
});
