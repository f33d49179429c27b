//! The objects whose exports bear on a login: how each is recognised, and how it is exported.

use crate::salesforce::Record;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Exported {
    SetupEntityAccess,
    ExternalClientApplication,
    ConnectedApplication,
    UserLogin,
    PermissionSet,
    PermissionSetGroup,
    PermissionSetGroupComponent,
    PermissionSetAssignment,
    CustomPermission,
    Organization,
    User,
    /// A hierarchy custom setting, for `$Setup`.
    CustomSetting,
    /// A custom metadata type, for `$CustomMetadata`.
    CustomMetadata,
}

use Exported::*;

/// A CSV file's header has one of these columns.
pub const KEY_FIELDS: [&str; 7] = [
    "Id",
    "SetupEntityId",
    "UserId",
    "AssigneeId",
    "PermissionSetId",
    "PermissionSet.Name",
    "Username",
];

/// CSV does not name its object. It is the first of these whose column the record has.
const BY_COLUMN: [(&str, Exported); 6] = [
    ("Username", User),
    ("SetupEntityId", SetupEntityAccess),
    ("IsFrozen", UserLogin),
    ("AssigneeId", PermissionSetAssignment),
    ("Assignee", PermissionSetAssignment),
    ("PermissionSetId", PermissionSetGroupComponent),
];

/// Failing that, the start of a record's ID tells.
const BY_ID: [(&str, Exported); 6] = [
    ("0xI", ExternalClientApplication),
    ("0H4", ConnectedApplication),
    ("0PS", PermissionSet),
    ("0PG", PermissionSetGroup),
    ("0CP", CustomPermission),
    ("00D", Organization),
];

impl Exported {
    const STANDARD: [Self; 11] = [
        SetupEntityAccess,
        ExternalClientApplication,
        ConnectedApplication,
        UserLogin,
        PermissionSet,
        PermissionSetGroup,
        PermissionSetGroupComponent,
        PermissionSetAssignment,
        CustomPermission,
        Organization,
        User,
    ];

    pub fn name(self) -> String {
        format!("{self:?}")
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::STANDARD.into_iter().find(|object| object.name().eq_ignore_ascii_case(name))
    }

    pub fn of_record(record: &Record) -> Option<Self> {
        if let Some(name) = record.text("attributes.type") {
            return match name {
                _ if name.ends_with("__mdt") => Some(CustomMetadata),
                _ if name.ends_with("__c") && record.has("SetupOwnerId") => Some(CustomSetting),
                _ => Self::named(&name),
            };
        }
        if let Some((_, object)) = BY_COLUMN.iter().find(|(column, _)| record.mentions(column)) {
            return Some(*object);
        }
        if record.mentions("PermissionSet") && record.mentions("PermissionSetGroup") {
            return Some(PermissionSetGroupComponent);
        }
        let id = record.text("Id")?;
        BY_ID.iter().find(|(prefix, _)| id.starts_with(prefix)).map(|(_, object)| *object)
    }

    /// The columns that a record is of no use without.
    pub fn required_fields(self) -> &'static [&'static str] {
        match self {
            SetupEntityAccess => &["SetupEntityId", "ParentId"],
            ExternalClientApplication | CustomPermission => &["Id", "DeveloperName"],
            ConnectedApplication => &["Id", "Name"],
            UserLogin => &["UserId", "IsFrozen"],
            PermissionSetAssignment => &["AssigneeId"],
            CustomMetadata => &["DeveloperName"],
            _ => &[],
        }
    }

    /// The query for it, unless its fields depend on the project's formulas.
    pub fn query(self) -> Option<String> {
        let fields = match self {
            SetupEntityAccess => {
                "SetupEntityId, SetupEntityType, ParentId, Parent.Name, Parent.NamespacePrefix, \
                 Parent.ProfileId, Parent.Profile.Name"
            }
            ExternalClientApplication | CustomPermission => "Id, DeveloperName, NamespacePrefix",
            ConnectedApplication => "Id, Name",
            UserLogin => "UserId, IsFrozen",
            PermissionSet => "Id, Name, Label, NamespacePrefix, HasActivationRequired, ProfileId",
            PermissionSetGroup => {
                "Id, DeveloperName, MasterLabel, NamespacePrefix, HasActivationRequired, Status"
            }
            PermissionSetGroupComponent => "PermissionSetGroupId, PermissionSetId",
            PermissionSetAssignment => {
                "AssigneeId, PermissionSetId, PermissionSetGroupId, IsActive, ExpirationDate"
            }
            Organization | User | CustomSetting | CustomMetadata => return None,
        };
        let filter = match self {
            // An org has a row for each Apex class and page of each profile too.
            SetupEntityAccess => {
                " WHERE SetupEntityType IN ('ExternalClientApplication', 'ConnectedApplication', \
                 'ServiceProvider', 'CustomPermission')"
            }
            _ => "",
        };
        Some(format!("SELECT {fields} FROM {}{filter}", self.name()))
    }
}
