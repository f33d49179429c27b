//! A check as GitHub Actions' workflow commands, which mark the lines of a pull request.

use super::{repository_path, text};
use crate::check::Report;
use crate::cli::wording::with_option;
use crate::{Finding, Severity, printable};

pub fn check(report: &Report) -> String {
    let annotations = report.digest().into_iter().map(|finding| annotation(&finding));
    // The runner takes any line that starts with `::` for a command, and an app's name could.
    let conclusion =
        text::check::conclusion(report).into_iter().map(|line| format!("samlsim: {line}"));
    // It also obeys an older form, `##[command]`, anywhere in a line.
    annotations.chain(conclusion).collect::<Vec<_>>().join("\n").replace("##[", "## [")
}

fn annotation(finding: &Finding) -> String {
    let Finding { severity, code, message, help, file, line, .. } = with_option(finding);
    let command = match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Note => "notice",
    };
    let mut properties =
        Vec::from_iter(file.map(|file| format!("file={}", property(&repository_path(&file)))));
    properties.extend(line.map(|line| format!("line={line}")));
    properties.push(format!("title={code}"));
    let help = help.map(|help| format!("%0Ahelp: {}", data(&help))).unwrap_or_default();
    format!("::{command} {}::{}{help}", properties.join(","), data(&message))
}

/// `printable` leaves no line break, so only the escape character itself needs escaping.
fn data(text: &str) -> String {
    printable(text).replace('%', "%25")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::finding::{Code, Place};

    #[test]
    fn users_text_cannot_start_a_command_or_a_property() {
        let finding = Finding::note(Code::BadValue, "50%\n::error::x").fix("do\rit");
        assert_eq!(
            annotation(&finding.at(&Place::file("./a,line=9::b.xml").line(3))),
            r"::notice file=a%2Cline=9%3A%3Ab.xml,line=3,title=bad-value::50%25\n::error::x%0Ahelp: do\rit"
        );
    }
}
