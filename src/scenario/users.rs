//! Users who are made up from the scenario's.

use crate::idp::subject_field_name;
use crate::keys::sha256;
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

/// Another person, who is the same for the same `seed`. They keep the model's profile, so that
/// Salesforce lets them in, and the email's domain, since an SP may take users of one domain only.
pub fn made_up(model: &User, policy: &Policy, seed: &str) -> User {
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

/// Someone of another customer's, and so with addresses at another domain.
pub fn of_tenant(model: &User, policy: &Policy, tenant: &str) -> User {
    let mut user = made_up(model, policy, &format!("tenant {tenant}"));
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
