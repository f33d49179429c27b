//! Users who are made up from the scenario's.

use crate::idp::{assumed, subject_field_name};
use crate::keys::sha256;
use crate::salesforce::policy::SubjectType;
use crate::salesforce::{Policy, User};

/// The standard fields that an SP may know a user by, besides `Id`.
const IDENTIFYING_FIELDS: [&str; 7] = [
    "Username",
    "Email",
    "FederationIdentifier",
    "PersistentId",
    "Alias",
    "CommunityNickname",
    "EmployeeNumber",
];

/// An element that no browser does anything with, and no page has by itself.
pub const MARKUP_ELEMENT: &str = "samlsim-mark";
pub const MARKUP_TEXT: &str = "Markedup";
/// The longest that the part of an email address before the `@` may be (RFC 5321).
const LONGEST_LOCAL_PART: usize = 64;
/// The longest Username that Salesforce allows.
const LONGEST_USERNAME: usize = 80;

/// How one user's NameID is made from another's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Likeness {
    OtherDomain,
    /// With a `+tag` before the `@`.
    Tagged,
    /// As long as an email address may be, with this letter last before the `@`.
    LongWith(char),
    /// The same, as long as a Username may be.
    LongestWith(char),
    OtherCase,
}

/// Another person, who is the same for the same `seed`. They keep the model's profile, so that
/// Salesforce lets them in, and the email's domain, since an SP may take users of one domain only.
pub fn made_up(model: &User, policy: &Policy, seed: &str) -> User {
    // A page that shows the Username must not be taken for one that shows the email.
    with_new_identifier(other_person(model, policy, seed), "Email", &digits(model, seed)[24..])
}

/// Fields that are equal in the model stay equal.
fn other_person(model: &User, policy: &Policy, seed: &str) -> User {
    let digits = digits(model, seed);
    let user = model.clone().with_field("Id", &format!("005{}", &digits[..12]));
    let custom = policy.subject_custom_attribute.as_deref();
    let custom = custom.into_iter().flat_map(|name| [name.to_owned(), subject_field_name(name)]);
    let fields = IDENTIFYING_FIELDS.map(str::to_owned).into_iter().chain(custom);
    let user = fields.fold(user, |user, field| with_new_identifier(user, &field, &digits));
    with_new_name(user, &digits)
}

/// The same person, with another email and another name.
pub fn renamed(user: &User, seed: &str) -> User {
    let digits = digits(user, &format!("renamed {seed}"));
    with_new_name(with_new_identifier(user.clone(), "Email", &digits), &digits)
}

/// Another person, with this one's email.
pub fn with_email_of(user: &User, policy: &Policy, seed: &str) -> User {
    let other = made_up(user, policy, &format!("same email {seed}"));
    other.with_field("Email", &user.field("Email").unwrap_or_default())
}

/// Someone with this user's NameID, username and email, and another name.
pub fn namesake(user: &User, seed: &str) -> User {
    with_new_name(user.clone(), &digits(user, &format!("namesake {seed}")))
}

/// The field that gives the NameID, unless that is a record ID.
pub fn name_id_field(policy: &Policy, user: &User) -> Option<String> {
    let custom = policy.subject_custom_attribute.as_deref().unwrap_or_default();
    let field = match assumed::subject_type(policy) {
        SubjectType::UserId => return None,
        SubjectType::Username => "Username".to_owned(),
        SubjectType::FederationId => "FederationIdentifier".to_owned(),
        SubjectType::PersistentId => "PersistentId".to_owned(),
        SubjectType::CustomAttribute if user.field(custom).is_some() => custom.to_owned(),
        SubjectType::CustomAttribute => subject_field_name(custom),
    };
    Some(field).filter(|field| !field.eq_ignore_ascii_case("Id"))
}

/// Another person, whose NameID is nearly this one's. All their other values are their own.
pub fn like(user: &User, policy: &Policy, likeness: Likeness, seed: &str) -> User {
    let other = made_up(user, policy, &format!("{likeness:?} {seed}"));
    let Some(field) = name_id_field(policy, user) else { return other };
    let name_id = user.field(&field).filter(|it| !it.is_empty());
    let name_id = name_id.unwrap_or_else(|| assumed::persistent_id(policy, user));
    let (local_part, domain) = name_id.split_at(name_id.rfind('@').unwrap_or(name_id.len()));
    let padded = |length: usize, last: char| {
        format!("{local_part:x<0$}{last}{domain}", length.saturating_sub(1))
    };
    let similar = match likeness {
        Likeness::OtherDomain => format!("{local_part}@other.example"),
        Likeness::Tagged => format!("{local_part}+other{domain}"),
        Likeness::LongWith(last) => padded(LONGEST_LOCAL_PART, last),
        Likeness::LongestWith(last) => padded(LONGEST_USERNAME.saturating_sub(domain.len()), last),
        Likeness::OtherCase if local_part == local_part.to_uppercase() => {
            local_part.to_lowercase() + domain
        }
        Likeness::OtherCase => local_part.to_uppercase() + domain,
    };
    other.with_field(&field, &similar)
}

/// The quotes come first, so that the markup also shows if the name is put into an attribute.
pub fn with_markup(user: &User) -> User {
    let name = format!("{MARKUP_TEXT}\"'><{MARKUP_ELEMENT}>x</{MARKUP_ELEMENT}>");
    ["FirstName", "LastName", "Name"]
        .into_iter()
        .fold(user.clone(), |user, field| user.with_field(field, &name))
}

/// Someone of another customer's, and so with addresses at another domain.
pub fn of_tenant(model: &User, policy: &Policy, tenant: &str) -> User {
    // `logged_in` is fitted to this user once, so it must not matter which equal field it names.
    let mut user = other_person(model, policy, &format!("tenant {tenant}"));
    let label: String = tenant.chars().filter(char::is_ascii_alphanumeric).collect();
    let label = if label.is_empty() { "tenant".to_owned() } else { label.to_ascii_lowercase() };
    for field in IDENTIFYING_FIELDS {
        if let Some((local_part, _)) = user.field(field).unwrap_or_default().rsplit_once('@') {
            user = user.with_field(field, &format!("{local_part}@{label}.example"));
        }
    }
    user
}

fn digits(model: &User, seed: &str) -> String {
    hex::encode(sha256(format!("{seed} {}", model.username())))
}

fn with_new_identifier(user: User, field: &str, digits: &str) -> User {
    let old = user.field(field).unwrap_or_default();
    let domain = old.rfind('@').map_or("", |at| &old[at..]);
    replacing(user, field, &format!("samlsim-{}{domain}", &digits[..8]))
}

/// Gives the user a new name of letters alone, since an SP may refuse a name with a digit.
fn with_new_name(user: User, digits: &str) -> User {
    let letter = |digit: char| char::from(b'a' + digit.to_digit(16).unwrap_or_default() as u8);
    let letters: String = digits.chars().map(letter).collect();
    let (first, last) = (format!("Sam{}", &letters[12..16]), format!("Sim{}", &letters[16..22]));
    let user = replacing(user, "Name", &format!("{first} {last}"));
    replacing(replacing(user, "FirstName", &first), "LastName", &last)
}

/// A field that is blank or missing stays so.
fn replacing(user: User, field: &str, value: &str) -> User {
    let has_value = user.field(field).is_some_and(|old| !old.is_empty());
    if has_value { user.with_field(field, value) } else { user }
}
