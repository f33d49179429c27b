//! Telling a message's wrapping, and taking it off.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let shown = match samlsim_fuzz::INSPECTOR.inspect("input", input) {
        Ok(reports) => reports.iter().map(ToString::to_string).collect(),
        Err(error) => error.to_string(),
    };
    assert!(!shown.contains(|c: char| c.is_control() && c != '\n'));
    drop(samlsim::Request::from_reader("input", input));
    drop(samlsim::Like::from_reader("input", input, None));
});
