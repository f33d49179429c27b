//! Salesforce's formula language. It knows nothing of SAML, or of where fields come from: the
//! caller looks up a formula's [`Reference`]s and hands over their values.

mod call;
mod eval;
mod functions;
mod lexer;
mod operators;
mod parser;
mod pattern;
mod text;
mod tree;
mod value;

use std::ops::Range;

use crate::finding::{Code, Finding};
use crate::input::limits::{self, Exceeded};
use crate::time::Time;
pub use value::Value;

/// A parsed formula, whose functions all exist and have a fitting number of arguments.
#[derive(Debug, Clone)]
pub struct Formula {
    text: String,
    root: tree::Expr,
    references: Vec<Reference>,
    patterns: usize,
}

/// A field that a formula reads, such as `$User.Manager.Email`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Reference {
    pub global: Global,
    /// What follows the global's dot.
    pub path: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Global {
    User,
    Organization,
    Profile,
    UserRole,
    Api,
    Label,
    Setup,
    Permission,
    CustomMetadata,
}

/// What a formula came to.
#[derive(Debug)]
pub struct Evaluation {
    /// As `TEXT` would write it; `None` when blank.
    pub text: Option<String>,
    pub caveat: Option<Caveat>,
}

/// Something about a result that its author may not expect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Caveat {
    /// `+` added two untyped values that could also have been joined.
    GuessedAddition,
    /// NULLVALUE met blank text, which it does not replace.
    NullValueOfText,
}

/// A fault, and where in the formula it lies.
#[derive(Debug, Clone, PartialEq)]
pub struct FormulaError {
    pub fault: Fault,
    pub span: Range<usize>,
}

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("expected {expected}, found {found}")]
    Expected { expected: &'static str, found: String },
    #[error("this {0} is never closed")]
    Unclosed(&'static str),
    #[error("\\{0} is not an escape")]
    BadEscape(char),
    #[error("{0} has no meaning in a formula")]
    Stray(String),
    #[error("the function {0} is unknown, or samlsim does not support it")]
    UnknownFunction(String),
    #[error("{0} is not a field of a global that samlsim knows")]
    UnknownGlobal(String),
    #[error("{0} is neither a field nor a function")]
    BareName(String),
    #[error("{usage} cannot take {found} argument(s)")]
    Arguments { usage: &'static str, found: usize },
    #[error("{needed} is needed here, but the value is {found}")]
    Type { needed: &'static str, found: String },
    #[error("{0} is a date in a local format, so its day and month cannot be told apart")]
    LocalDate(String),
    #[error("division by zero")]
    DivisionByZero,
    #[error("the {0} is out of range")]
    OutOfRange(&'static str),
    #[error("the regular expression cannot be used: {0}")]
    Regex(String),
    #[error(transparent)]
    Limit(#[from] Exceeded),
}

impl Formula {
    pub fn parse(text: &str) -> Result<Self, FormulaError> {
        limits::FORMULA.check(text.len()).map_err(|limit| Fault::from(limit).at(&(0..1)))?;
        parser::parse(text)
    }

    /// How many times it calls REGEX.
    pub fn patterns(&self) -> usize {
        self.patterns
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether two formulas differ only in spacing, comments, quotes and the letter case of names.
    pub fn reads_as(&self, other: &Self) -> bool {
        use lexer::Token::Name;
        let (Ok(ours), Ok(theirs)) = (lexer::tokens(&self.text), lexer::tokens(&other.text)) else {
            return false;
        };
        // Both lists close with `End`, so a longer one differs there.
        ours.iter().zip(&theirs).all(|((ours, _), (theirs, _))| match (ours, theirs) {
            (Name(ours), Name(theirs)) => ours.eq_ignore_ascii_case(theirs),
            _ => ours == theirs,
        })
    }

    /// Each field it reads, once, whether or not its branch is taken.
    pub fn references(&self) -> &[Reference] {
        &self.references
    }

    /// `fields` holds the value of each of [`Formula::references`], in that order.
    pub fn evaluate(&self, fields: &[Value], now: Time) -> Result<Evaluation, FormulaError> {
        eval::evaluate(&self.root, fields, now)
    }
}

impl Global {
    const ALL: [(Self, &str); 9] = [
        (Self::User, "$User"),
        (Self::Organization, "$Organization"),
        (Self::Profile, "$Profile"),
        (Self::UserRole, "$UserRole"),
        (Self::Api, "$Api"),
        (Self::Label, "$Label"),
        (Self::Setup, "$Setup"),
        (Self::Permission, "$Permission"),
        (Self::CustomMetadata, "$CustomMetadata"),
    ];

    /// The name, with its `$`.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, known)| known.eq_ignore_ascii_case(name)).map(|found| found.0)
    }
}

impl Fault {
    fn at(self, span: &Range<usize>) -> FormulaError {
        FormulaError { fault: self, span: span.clone() }
    }

    fn remedy(&self) -> String {
        use crate::text::did_you_mean;
        match self {
            Self::UnknownFunction(name) => {
                did_you_mean(name, functions::names()) + "docs/formulas.md lists the functions"
            }
            Self::UnknownGlobal(name) | Self::BareName(name)
                if name.split_once('.').is_some_and(|(first, _)| is_other_object(first)) =>
            {
                APEX_HELP.to_owned()
            }
            Self::UnknownGlobal(name) => {
                let global = name.split('.').next().unwrap_or_default();
                let others = Global::ALL.map(|(_, name)| name).into_iter();
                did_you_mean(global, others.filter(|known| !known.eq_ignore_ascii_case(global)))
                    + "a field is written like $User.Email; $System has only OriginDateTime"
            }
            Self::BareName(name) => {
                let global = format!("${}", name.split('.').next().unwrap_or_default());
                let lacks_only_dollar = name.contains('.') && Global::named(&global).is_some();
                let prefix = if lacks_only_dollar { "$" } else { "$User." };
                format!("write {prefix}{name} for a field, or '{name}' for text")
            }
            Self::LocalDate(_) => {
                "export the field with `sf data query`, which writes YYYY-MM-DD".into()
            }
            Self::BadEscape(c) => format!("write \\\\{c} for a backslash followed by {c}"),
            Self::Stray(_) => "use straight quotes around text, and leave off any {! }".into(),
            Self::Type { .. } => {
                "export the field with `sf data`, or convert it with TEXT()".into()
            }
            Self::DivisionByZero => "guard the division with IF()".into(),
            Self::Arguments { .. } => "give the arguments shown".into(),
            _ => "correct the formula at the caret".into(),
        }
    }
}

impl Caveat {
    pub fn finding(self, owner: &str) -> Finding {
        let (problem, help) = match self {
            Self::GuessedAddition => (
                "+ added two CSV cells as numbers, but would join them if their fields are text",
                "export the users as JSON, which tells numbers from text, or write & to join",
            ),
            Self::NullValueOfText => {
                ("NULLVALUE never replaces blank text, so the result is blank", "use BLANKVALUE")
            }
        };
        Finding::warning(Code::FormulaCaveat, format!("{owner}: {problem}")).fix(help)
    }
}

impl FormulaError {
    /// The error as a finding about `text`, the formula of `owner`.
    pub fn finding(&self, owner: &str, text: &str) -> Finding {
        let code =
            if let Fault::Limit(_) = self.fault { Code::LimitExceeded } else { Code::Formula };
        Finding::error(code, format!("{owner}: {}", self.fault))
            .excerpt(text, self.span.clone())
            .fix(self.fault.remedy())
    }
}

#[cfg(test)]
mod tests;

pub const APEX_HELP: &str = "Salesforce needs an Apex plugin to send a field of another object; \
    or copy the value into a field of User";

/// Whether this first part of a field's name is an object that admins look for, and that no global has.
pub fn is_other_object(name: &str) -> bool {
    let name = name.trim_start_matches('$').to_ascii_lowercase();
    let standard = [
        "account",
        "asset",
        "campaign",
        "case",
        "contact",
        "contract",
        "event",
        "lead",
        "opportunity",
        "order",
        "product2",
        "quote",
        "task",
    ];
    standard.contains(&name.as_str()) || name.ends_with("__r") || name.ends_with("__c")
}
