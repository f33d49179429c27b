//! A workbook, or a report's `.xls`, is read as a person sees it.

use std::io::{Cursor, read_to_string};

use rust_xlsxwriter::{Format, Workbook, Worksheet};
use serde_json::Value;

use crate::support::*;

/// Sends the Federation ID as the subject, to users with the profile Sales.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.policy(
        "<subjectType>FederationId</subjectType><commaSeparatedProfile>Sales</commaSeparatedProfile>",
    );
    sandbox
}

fn sheet(rows: &[&str]) -> Worksheet {
    let mut sheet = Worksheet::new();
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..).zip(cells.split(',')).filter(|(_, cell)| !cell.is_empty()) {
            sheet.write(row, column, cell).unwrap();
        }
    }
    sheet
}

fn workbook(sheets: impl IntoIterator<Item = Worksheet>) -> Vec<u8> {
    let mut workbook = Workbook::new();
    sheets.into_iter().for_each(|sheet| workbook.push_worksheet(sheet));
    workbook.save_to_buffer().unwrap()
}

fn render(file: impl AsRef<[u8]>) -> Run {
    sandbox().write("u", file).run("render p.ecaSamlPlcy --user u --all --format json")
}

/// Each user's NameID, or `-` for one who gets none.
fn name_ids(file: impl AsRef<[u8]>) -> String {
    let name_id = |login: &Value| login["name_id"].as_str().unwrap_or("-").to_owned();
    render(file).json_lines().iter().map(name_id).collect::<Vec<_>>().join(" ")
}

const HEADER: &str = "Profile,Username,Federation ID";

#[test]
fn an_id_keeps_the_zeros_that_its_cell_shows() {
    let mut users = sheet(&[HEADER, "Sales,a@x.test", "Sales,b@x.test", "Sales,c@x.test"]);
    for (row, format) in (1..).zip(["00000", "\"E-\"0000", "#,##0.00"]) {
        users.write_with_format(row, 2, 417, &Format::new().set_num_format(format)).unwrap();
    }
    assert_eq!(name_ids(workbook([users])), "00417 E-0417 417");
}

#[test]
fn a_formula_without_a_stored_value_is_no_refusal() {
    // As openpyxl leaves it. `rust_xlsxwriter` always stores a value.
    let with_result = |result: &str| {
        let mut users = sheet(&[HEADER, "Sales,a@x.test"]);
        users.set_formula_result_default("7").write_formula(1, 2, "=3+4").unwrap();
        let mut archive = zip::ZipArchive::new(Cursor::new(workbook([users]))).unwrap();
        let parts: Vec<(String, String)> = (0..archive.len())
            .map(|index| {
                let part = archive.by_index(index).unwrap();
                let name = part.enclosed_name().unwrap().to_string_lossy().into_owned();
                (name, read_to_string(part).unwrap().replace("</f><v>7</v>", result))
            })
            .collect();
        zip(&parts.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect::<Vec<_>>())
    };
    assert_eq!(name_ids(with_result("</f><v>7</v>")), "7");
    for lacking in ["</f><v/>", "</f>"] {
        render(with_result(lacking)).says("the workbook does not hold").never_says("NoUserFedId");
    }
}

#[test]
fn a_merged_cell_counts_for_each_of_its_rows() {
    let mut users = sheet(&["", HEADER, ",a@x.test,A", ",b@x.test,B", ",c@x.test,C"]);
    users.merge_range(0, 0, 0, 2, "All users", &Format::new()).unwrap();
    users.merge_range(2, 0, 3, 0, "Sales", &Format::new()).unwrap();
    assert_eq!(name_ids(workbook([users])), "A B -");
}

#[test]
fn a_grouped_report_names_each_group_once_and_its_subtotals_are_nobody() {
    let report = sheet(&[
        "Profile  ↑,Username,Federation ID",
        "Sales,a@x.test,A",
        ",b@x.test,B",
        "Subtotal,Count,2",
        "Support,c@x.test,C",
        ",d@x.test,D",
        "Subtotal,Count,2",
        "Total,Count,4",
    ]);
    assert_eq!(name_ids(workbook([report])), "A B - -");
}

#[test]
fn only_a_visible_sheet_is_read() {
    let hidden = || {
        let mut old = sheet(&[HEADER, "Sales,old@x.test,Old"]);
        old.set_hidden(true);
        old
    };
    let visible = |rows: &[&str]| {
        let mut sheet = sheet(rows);
        sheet.set_active(true);
        sheet
    };
    assert_eq!(name_ids(workbook([hidden(), visible(&[HEADER, "Sales,a@x.test,A"])])), "A");
    render(workbook([hidden(), visible(&["Notes"])])).rejects("only the hidden sheet");
    let two = [sheet(&[HEADER, "Sales,a@x.test,A"]), sheet(&[HEADER, "Sales,b@x.test,B"])];
    render(workbook(two)).says("only the sheet \"Sheet1\" is read, and not \"Sheet2\"");
}

#[test]
fn headers_in_another_language_are_listed_with_what_to_rename() {
    let rows = ["Benutzername,Aktiv", "a@x.test,1"];
    for file in [workbook([sheet(&rows)]), rows.join("\n").into_bytes()] {
        render(file).rejects("the headers are \"Benutzername\" and \"Aktiv\"").says("rename");
    }
}

#[test]
fn a_reports_xls_is_read_as_the_table_that_it_is() {
    let page = b"<head><META http-equiv='Content-Type' content='text/html; charset=ISO-8859-1'></head>\
        <table><tr><th>Profile</th><th>Username</th><th>Federation ID</th></tr>\
        <tr><td rowspan=2>Sales<td>a@x.test<td>Zo\xeb&amp;Co<tr><td>b@x.test</td><td><b>007</b></td></tr></table>";
    assert_eq!(name_ids(page), "Zoë&Co 007");
}

#[test]
fn every_delimiter_of_the_bulk_api_is_read() {
    for delimiter in [",", ";", "\t", "|", "^", "`"] {
        assert_eq!(name_ids(format!("{HEADER}\nSales,a@x.test,A").replace(',', delimiter)), "A");
    }
}

#[test]
fn yes_and_no_are_read_as_spreadsheets_write_them_and_other_words_are_no_refusal() {
    let user = |active: &str| format!("{HEADER},Active\nSales,a@x.test,A,{active}");
    for (yes, no) in [("Yes", "No"), ("WAHR", "FALSCH"), ("VRAI", "FAUX"), ("ИСТИНА", "ЛОЖЬ")]
    {
        assert_eq!(name_ids(user(yes)), "A");
        render(user(no)).says("1 refused");
    }
    render(user("maybe")).says("expected true or false").says("0 refused");
}

#[test]
fn a_no_break_space_in_a_listed_profile_is_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.policy("<commaSeparatedProfile>Standard\u{a0}User</commaSeparatedProfile>");
    sandbox.run("check p.ecaSamlPlcy").says(":6: warning[stray-white-space]");
}
