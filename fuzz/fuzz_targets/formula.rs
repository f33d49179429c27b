//! The formula lexer, parser and evaluator.
#![no_main]

use samlsim::{Policy, User};

libfuzzer_sys::fuzz_target!(|formula: &str| {
    let formula = formula.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let policy = format!(
        "<ConnectedApp><samlConfig><acsUrl>http://a</acsUrl><entityUrl>e</entityUrl></samlConfig>\
         <attributes><key>k</key><formula>{formula}</formula></attributes></ConnectedApp>"
    );
    let user =
        User::parse("Username,N,D,T,B,E\nzoë,-1.5,2020-02-29,2020-07-09T17:44:12.000+0000,true,");
    samlsim_fuzz::log_in(Policy::parse("p", &policy), user);
});
