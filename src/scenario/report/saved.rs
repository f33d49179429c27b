//! The files that `--save` keeps of a case: each message, each exchange and each screenshot.

use std::fmt::Write;

use url::Position;

use crate::scenario::record::Record;
use crate::scenario::secrets::Secrets;
use crate::scenario::transcript::{Entry, Exchange};

/// Their names and contents. The messages stay as they were sent, so that their signatures can be
/// inspected.
pub fn files(records: &[std::rc::Rc<Record>], secrets: &Secrets) -> Vec<(String, Vec<u8>)> {
    let own = records.iter().filter(|record| !record.plan.is_backing);
    let file = |(entry, number): (&Entry, usize)| {
        let (suffix, content) = match entry {
            Entry::Sent(xml) => ("sent.xml", xml.clone().into_bytes()),
            Entry::Received(xml) => ("received.xml", xml.clone().into_bytes()),
            Entry::Exchange(it) => {
                ("http.txt", (secrets.mask(&head(it)) + &it.masked_body(secrets)).into_bytes())
            }
            #[cfg(feature = "browser")]
            Entry::Screenshot(png) => ("page.png", png.clone()),
        };
        (format!("{number:02}-{suffix}"), content)
    };
    own.flat_map(|record| record.entries()).zip(1..).map(file).collect()
}

/// The request, and the reply up to its body.
fn head(exchange: &Exchange) -> String {
    let Exchange { asked, answered, request, status, headers, .. } = exchange;
    let target = request.url.origin().ascii_serialization() + &request.url[Position::BeforePath..];
    let mut text = match &request.form {
        Some(form) => format!("POST {target}\n\n{form}\n\n"),
        None => format!("GET {target}\n\n"),
    };
    let took = (*answered - *asked).num_milliseconds();
    let _ = writeln!(text, "Sent at {}, and answered in {took} ms.\n", asked.format("%FT%T%.3fZ"));
    let _ = writeln!(text, "HTTP {status}");
    for (name, value) in headers {
        let mut value = value.clone();
        if name == "set-cookie" {
            let end = value.find(';').unwrap_or(value.len());
            let start = value[..end].find('=').map_or(0, |equals| equals + 1);
            value.replace_range(start..end, "***");
        }
        let _ = writeln!(text, "{name}: {value}");
    }
    text + "\n"
}
