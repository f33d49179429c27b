//! The commands that export all that a project's logins depend on.

use indexmap::{IndexMap, IndexSet};

use crate::formula::Global;
use crate::idp::{export_name, subject_field_name};
use crate::salesforce::Policy;
use crate::salesforce::exports::Exported;
use crate::salesforce::policy::{Format, SubjectType};
use crate::salesforce::project::{self, Snapshot};
use crate::salesforce::schema::{ASSIGNMENTS, Object, is_api_name, query_command};

/// The fields that any login may depend on, and those by which people are looked for.
const USER_FIELDS: [&str; 11] = [
    "Id",
    "Username",
    "Email",
    "FirstName",
    "LastName",
    "FederationIdentifier",
    "IsActive",
    "UserType",
    "ProfileId",
    "Profile.Name",
    ASSIGNMENTS,
];

#[derive(Debug)]
pub struct Queries {
    /// The command that exports the users.
    pub users: String,
    /// Each other object, with the command that exports it.
    pub records: Vec<(String, String)>,
    /// The command that retrieves the metadata, which no query gives.
    pub retrieve: String,
    /// The fields that formulas read, and that no query gives.
    pub left_out: Vec<String>,
}

impl Queries {
    pub fn for_project(snapshot: &Snapshot) -> Self {
        let apps = &snapshot.apps;
        let mut fields: IndexMap<String, IndexSet<String>> = IndexMap::new();
        let mut select = |object: &str, always: &[&str], field: Option<&str>| {
            let selected = fields.entry(object.to_owned()).or_default();
            for field in always.iter().copied().chain(field) {
                if !selected.iter().any(|known| known.eq_ignore_ascii_case(field)) {
                    selected.insert(field.to_owned());
                }
            }
        };
        select("Organization", &["Id", "Name", "NamespacePrefix"], None);
        let mut of_user: Vec<String> = apps.iter().filter_map(subject_field).collect();
        let mut left_out = IndexSet::new();
        for reference in apps.iter().flat_map(Policy::references) {
            let parts: Vec<&str> = reference.path.split('.').collect();
            match (reference.global, &parts[..]) {
                _ if !parts.iter().all(|part| is_api_name(part)) => {
                    left_out.extend([export_name(reference)])
                }
                (Global::User | Global::Profile | Global::UserRole, _) => {
                    of_user.push(export_name(reference))
                }
                (Global::Organization, _) => select("Organization", &[], Some(&reference.path)),
                (Global::Setup, [object, field]) => select(object, &["SetupOwnerId"], Some(field)),
                (Global::CustomMetadata, [object, _, field]) => {
                    select(object, &["DeveloperName", "NamespacePrefix"], Some(field));
                }
                (Global::Label | Global::Permission, _) => {}
                _ => left_out.extend([export_name(reference)]),
            }
        }
        // One misspelt field would make the whole query fail.
        let (of_user, misspelt): (Vec<_>, Vec<_>) =
            of_user.into_iter().partition(|field| Object::User.misspelt_field(field).is_none());
        left_out.extend(misspelt.into_iter().map(|field| format!("$User.{field}")));
        let fixed = fixed_exports(apps).filter_map(|object| Some((object.name(), object.query()?)));
        let chosen = fields.into_iter().map(|(object, fields)| {
            let query = format!("SELECT {} FROM {object}", Vec::from_iter(fields).join(", "));
            (object, query)
        });
        Self {
            users: Object::User
                .command_for(USER_FIELDS.into_iter().chain(of_user.iter().map(String::as_str))),
            records: fixed
                .chain(chosen)
                .map(|(object, query)| (object, query_command(&query)))
                .collect(),
            retrieve: project::retrieve_command(&project::TYPES),
            left_out: Vec::from_iter(left_out),
        }
    }
}

fn subject_field(policy: &Policy) -> Option<String> {
    let field = policy
        .subject_field()
        .filter(|_| policy.subject_type == Some(SubjectType::CustomAttribute));
    field.map(subject_field_name)
}

/// The exports whose fields are the same for every project.
fn fixed_exports(apps: &[Policy]) -> impl Iterator<Item = Exported> {
    let has = |format| apps.iter().any(|app| app.format == format);
    let reads_permissions =
        apps.iter().flat_map(Policy::references).any(|it| it.global == Global::Permission);
    let objects = [
        (Exported::SetupEntityAccess, true),
        (Exported::ExternalClientApplication, has(Format::ExternalClientApp)),
        (Exported::ConnectedApplication, has(Format::ConnectedApp)),
        (Exported::CustomPermission, reads_permissions),
        (Exported::UserLogin, true),
        (Exported::PermissionSet, true),
        (Exported::PermissionSetGroup, true),
        (Exported::PermissionSetGroupComponent, true),
        (Exported::PermissionSetAssignment, true),
    ];
    objects.into_iter().filter_map(|(object, is_needed)| is_needed.then_some(object))
}
