//! Why a request gets no further: as a page, or as JSON.

use askama::Template;
use hyper::{StatusCode, header};

use super::http::Reply;
use super::pages::{self, filters};
use crate::finding::{Code, Error, Finding};

pub type Handled = Result<Reply, Problem>;

#[derive(Template)]
#[template(path = "problem.html")]
pub struct Problem {
    status: StatusCode,
    title: &'static str,
    pub findings: Vec<Finding>,
    allow: Option<&'static str>,
}

impl Problem {
    pub fn new(status: StatusCode, title: &'static str, error: Error) -> Self {
        Self { status, title, findings: error.into_findings(), allow: None }
    }

    pub fn bad_request(error: Error) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "The request is refused", error)
    }

    pub fn not_found(problem: String) -> Self {
        Self::new(
            StatusCode::NOT_FOUND,
            "Not found",
            Finding::error(Code::NotFound, problem).into(),
        )
    }

    /// `other` is the binding that the client seems to use, and its endpoint.
    pub fn wrong_method(allowed: &'static str, other: Option<(&str, &str)>) -> Self {
        let mut finding =
            Finding::error(Code::WrongMethod, format!("this endpoint takes only {allowed}"));
        finding.help =
            other.map(|(binding, path)| format!("for the {binding} binding, use {path}"));
        Self {
            allow: Some(allowed),
            ..Self::new(StatusCode::METHOD_NOT_ALLOWED, "Invalid HTTP method", finding.into())
        }
    }

    /// `root` is the path that links start with.
    pub fn into_page(self, root: &str) -> Reply {
        self.with_allow(pages::show(self.status, &self, root))
    }

    pub fn into_json(self) -> Reply {
        let body = serde_json::json!({ "findings": self.findings });
        self.with_allow(Reply::json(self.status, body.to_string()))
    }

    fn with_allow(&self, reply: Reply) -> Reply {
        match self.allow {
            Some(allowed) => reply.header(header::ALLOW, allowed),
            None => reply,
        }
    }
}

/// Any other error lies in the files that are served.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "Correct the file, then reload", error)
    }
}
