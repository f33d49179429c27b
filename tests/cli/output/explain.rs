//! `samlsim explain`, and the page that has the same table.

use crate::support::*;

#[test]
fn a_code_is_explained_and_a_misspelt_one_gets_its_nearest() {
    let sandbox = Sandbox::new();
    sandbox.run("explain 'warning[sha1]:'").exits(0).says("Fix: Set the algorithm to SHA256.");
    sandbox.run("explain audience-mismach").rejects("the nearest is audience-mismatch");
}
