//! Canonicalisation, verification and decryption. No edit may get another value shown as signed.
#![no_main]

libfuzzer_sys::fuzz_target!(|xml: &str| {
    for report in samlsim_fuzz::INSPECTOR.inspect("input", xml.as_bytes()).unwrap_or_default() {
        drop(report.to_xml());
        if let Some(name_id) = report.name_id.filter(|_| report.signed) {
            assert!(["ada@example.com", "Signed-Value"].contains(&name_id.as_str()));
        }
    }
});
