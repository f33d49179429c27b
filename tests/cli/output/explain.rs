//! `samlsim explain`, and the page that has the same table.

use samlsim::Explanation;

use crate::support::*;

#[test]
fn a_code_is_explained_and_a_misspelt_one_gets_its_nearest() {
    let sandbox = Sandbox::new();
    sandbox.run("explain 'warning[sha1]:'").exits(0).says("Cure: Set the algorithm to SHA256.");
    sandbox.run("explain audience-mismach").rejects("the nearest is audience-mismatch");
}

#[test]
fn the_manual_has_the_same_table() {
    let page = include_str!("../../../docs/codes.md");
    let rows: Vec<&str> = page.lines().filter(|line| line.starts_with("| `")).collect();
    for (position, it) in Explanation::ALL.iter().enumerate() {
        let row = format!("| `{}` | {} | {} |", it.code, it.meaning, it.cure);
        assert_eq!(rows.get(position), Some(&row.as_str()));
    }
    assert_eq!(rows.len(), Explanation::ALL.len());
}
