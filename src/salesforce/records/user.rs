//! One User record.

use std::path::Path;
use std::sync::Arc;

use super::{Record, Users, labels};
use crate::finding::{Code, Finding, Place, Result};
use crate::formula::Value;
use crate::salesforce::is_record_id;
use crate::salesforce::schema::Object;
use crate::text::{did_you_mean, quote};

/// A Salesforce user: the fields of a User record, from an export or made in code.
///
/// ```
/// let user = samlsim::User::new("ada@example.com")?.with_field("Profile.Name", "Sales");
/// assert_eq!(user.field("profile.name").as_deref(), Some("Sales"));
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct User {
    pub(crate) record: Record,
    /// What its file holds beside the users.
    pub(crate) shared: Arc<Record>,
    pub(crate) place: Place,
    pub(crate) warnings: Vec<Finding>,
    /// Whether its export shows that profiles have their English names.
    pub(crate) has_english_profiles: bool,
    /// The fields that the export lacks, and that follow from the username instead.
    made_up: Vec<&'static str>,
    username: String,
}

impl User {
    /// A user with only a username, and an `Id` and an `Email` that follow from it.
    ///
    /// # Errors
    /// If the username is blank.
    pub fn new(username: &str) -> Result<Self> {
        let mut record = Record::default();
        record.set("Username", Value::Text(username.to_owned()));
        let user = Self::from_record(record, Arc::default(), Place::file("the user"))?;
        Ok(Self { warnings: Vec::new(), has_english_profiles: true, made_up: Vec::new(), ..user })
    }

    /// Reads a file that holds one user. For more, see [`Users`].
    ///
    /// # Errors
    /// As [`Users::from_file`], or unless it holds just one user.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::only(&Users::from_file(path)?)
    }

    /// Reads one user from JSON or CSV text.
    ///
    /// # Errors
    /// As [`User::from_bytes`].
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_bytes(text)
    }

    /// Reads the content of a file that holds one user.
    ///
    /// # Errors
    /// As [`Users::from_reader`], or unless it holds just one user.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Result<Self> {
        Self::only(&Users::from_reader("user", bytes.as_ref())?)
    }

    /// A field as text: `None` if the user lacks it, and empty if it is blank.
    pub fn field(&self, name: &str) -> Option<String> {
        self.record.get(name).map(Value::into_text)
    }

    /// The `Username` field.
    pub fn username(&self) -> &str {
        &self.username
    }

    /// The person's name, or nothing if the export has none.
    pub(crate) fn name(&self) -> String {
        let field = |name| self.field(name).unwrap_or_default();
        let whole = Some(field("Name")).filter(|name| !name.is_empty());
        whole.unwrap_or_else(|| {
            format!("{} {}", field("FirstName"), field("LastName")).trim().to_owned()
        })
    }

    /// What people look for this user by, besides the username.
    pub(crate) fn known_as(&self) -> String {
        let mut parts = vec![self.name()];
        for field in ["Email", "FederationIdentifier", "Id"] {
            let value = self.field(field).filter(|_| !self.is_made_up(field));
            let value = value.filter(|it| it != self.username() && !parts.contains(it));
            parts.extend(value);
        }
        parts.retain(|part| !part.is_empty());
        parts.join(", ")
    }

    /// Replaces a field, such as `Country` or `Profile.Name`. The value is read as a CSV cell is.
    #[must_use]
    pub fn with_field(self, name: &str, value: &str) -> Self {
        self.with_value(name, Value::Untyped(value.to_owned()))
    }

    pub(crate) fn with_value(mut self, name: &str, value: Value) -> Self {
        if name.eq_ignore_ascii_case("Username") {
            self.username = value.clone().into_text();
        }
        if let Some(field) = ["Email", "Id"].into_iter().find(|it| it.eq_ignore_ascii_case(name)) {
            let outdated = made_up(field).at(&self.place);
            self.warnings.retain(|warning| *warning != outdated);
            self.made_up.retain(|other| *other != field);
        }
        // Whoever types a profile's name has the policy's names in mind.
        self.has_english_profiles |= name.eq_ignore_ascii_case("Profile.Name");
        self.record.set(name, if value.is_blank() { Value::Blank } else { value });
        self
    }

    pub(crate) fn is_made_up(&self, field: &str) -> bool {
        self.made_up.iter().any(|made_up| made_up.eq_ignore_ascii_case(field))
    }

    /// The only user of a file. It carries the file's warnings, since the caller has no other way
    /// to get them.
    fn only(users: &Users) -> Result<Self> {
        let mut user = users.select(None)?;
        user.warnings.extend_from_slice(users.warnings());
        Ok(user)
    }

    pub(super) fn from_record(record: Record, shared: Arc<Record>, place: Place) -> Result<Self> {
        let mut record = labels::read_labels(record)?;
        let username = record.get("Username").map(Value::into_text).unwrap_or_default();
        if username.trim().is_empty() {
            let others = record.names().filter(|name| !name.eq_ignore_ascii_case("Username"));
            let near = did_you_mean("Username", others);
            let command = Object::User.export_command(["Id", "Username", "Email"]);
            let missing = Finding::error(Code::MissingField, "the record has no Username");
            return Err(missing.fix(format!("{near}export it: {command}")).into());
        }
        let mut warnings = labels::near_misses(&record);
        warnings.extend(labels::read_user_type(&mut record));
        warnings.extend(record.subqueries().iter().filter_map(|name| cut_off(&record, name)));
        let mut invented = Vec::new();
        if record.get("Email").is_none() {
            record.set("Email", Value::Text(username.clone()));
            invented.push("Email");
        }
        let id = record.get("Id").map(Value::into_text).unwrap_or_default();
        if id.is_empty() {
            let digest = crate::keys::sha256(username.to_lowercase());
            record.set("Id", Value::Text(format!("005{}", hex::encode(&digest[..6]))));
            invented.push("Id");
        } else if !is_record_id(&id) {
            let problem = format!("the Id {} is not 15 or 18 letters and digits", quote(&id));
            warnings.push(Finding::warning(Code::BadId, problem).fix("export the user again"));
        }
        warnings.extend(invented.iter().map(|field| made_up(field)));
        let warnings = warnings.into_iter().map(|warning| warning.at(&place)).collect();
        Ok(Self {
            record,
            shared,
            place,
            warnings,
            has_english_profiles: false,
            made_up: invented,
            username,
        })
    }
}

fn made_up(field: &str) -> Finding {
    let problem = format!("the user has no {field}, so one is made up from the Username");
    Finding::warning(Code::MadeUpField, problem).fix(format!("export {field} to send the real one"))
}

fn cut_off(record: &Record, subquery: &str) -> Option<Finding> {
    let (present, total) = record.shortfall(subquery)?;
    let total = total.map(|total| format!("{total} ")).unwrap_or_default();
    let problem = format!("the export has only {present} of the user's {total}{subquery}");
    let help = "export the assignments on their own too, as `samlsim queries` shows";
    Some(Finding::warning(Code::PartialExport, problem).fix(help))
}
