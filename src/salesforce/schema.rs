//! The standard fields of the objects that a login reads, and queries that name only real fields.

/// The subquery's relationship, from a User to its permission sets.
pub const ASSIGNMENTS: &str = "PermissionSetAssignments";

const ASSIGNMENTS_QUERY: &str = "(SELECT PermissionSetId, PermissionSet.Name, \
    PermissionSet.NamespacePrefix, PermissionSet.HasActivationRequired, \
    PermissionSetGroup.DeveloperName, PermissionSetGroup.NamespacePrefix, IsActive, \
    ExpirationDate FROM PermissionSetAssignments)";

/// The English names of standard profiles, the two commonest first.
pub const STANDARD_PROFILES: [&str; 22] = [
    "System Administrator",
    "Standard User",
    "Standard Platform User",
    "Minimum Access - Salesforce",
    "Marketing User",
    "Contract Manager",
    "Solution Manager",
    "Read Only",
    "Identity User",
    "External Identity User",
    "Chatter Free User",
    "Chatter External User",
    "Chatter Moderator User",
    "Customer Community User",
    "Customer Community Login User",
    "Customer Community Plus User",
    "Customer Community Plus Login User",
    "Partner Community User",
    "Partner Community Login User",
    "Partner User",
    "Customer Portal User",
    "High Volume Customer Portal User",
];

pub fn is_standard_profile(name: &str) -> bool {
    STANDARD_PROFILES.iter().any(|standard| standard.eq_ignore_ascii_case(name))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Object {
    User,
    Profile,
    UserRole,
    Contact,
    Account,
    Organization,
    /// Whatever a custom lookup leads to.
    Unknown,
}

const ON_EVERY_OBJECT: &str =
    "Id Name CreatedById CreatedDate LastModifiedById LastModifiedDate SystemModstamp";

impl Object {
    /// The fields that every org has. The rest come with features, or are custom.
    pub fn fields(self) -> impl Iterator<Item = &'static str> {
        let own = match self {
            Self::User => {
                "AboutMe AccountId Alias CallCenterId City CommunityNickname CompanyName ContactId \
                 Country DelegatedApproverId Department Division Email EmailEncodingKey \
                 EmployeeNumber Extension Fax FederationIdentifier FirstName ForecastEnabled \
                 FullPhotoUrl IsActive LanguageLocaleKey LastLoginDate LastName \
                 LastPasswordChangeDate Latitude LocaleSidKey Longitude ManagerId MediumPhotoUrl \
                 MobilePhone Phone PostalCode ProfileId ReceivesAdminInfoEmails ReceivesInfoEmails \
                 SenderEmail SenderName Signature SmallPhotoUrl State Street TimeZoneSidKey Title \
                 Username UserRoleId UserType"
            }
            Self::Profile => "Description UserLicenseId UserType",
            Self::UserRole => {
                "DeveloperName ForecastUserId ParentRoleId PortalAccountId PortalType \
                 RollupDescription"
            }
            Self::Contact => "AccountId Department Email FirstName LastName Phone Title",
            Self::Account => "AccountNumber Industry ParentId Phone Type Website",
            Self::Organization => {
                "City Country DefaultLocaleSidKey Division Fax FiscalYearStartMonth InstanceName \
                 IsSandbox LanguageLocaleKey NamespacePrefix OrganizationType Phone PostalCode \
                 PrimaryContact State Street TimeZoneSidKey"
            }
            Self::Unknown => "",
        };
        ON_EVERY_OBJECT.split(' ').chain(own.split_whitespace())
    }

    pub fn has_standard(self, name: &str) -> bool {
        self.fields().any(|field| field.eq_ignore_ascii_case(name))
    }

    /// Whether a path such as `Manager.Email` is known to lead to a field.
    pub fn can_select(self, path: &str) -> bool {
        match path.split_once('.') {
            Some((relationship, rest)) => {
                self.related(relationship).is_some_and(|object| object.can_select(rest))
            }
            None => self.has_standard(path) || is_custom(path, "__c"),
        }
    }

    /// The `sf` command that exports those of `fields` that are known to exist, each once.
    pub fn export_command<'a>(self, fields: impl IntoIterator<Item = &'a str>) -> String {
        self.command_for(fields.into_iter().filter(|it| *it == ASSIGNMENTS || self.can_select(it)))
    }

    /// The `sf` command that exports these fields, each once.
    pub fn command_for<'a>(self, fields: impl IntoIterator<Item = &'a str>) -> String {
        let mut selected: Vec<&str> = Vec::new();
        for field in fields {
            let column = if field == ASSIGNMENTS { ASSIGNMENTS_QUERY } else { field };
            if !selected.iter().any(|known| known.eq_ignore_ascii_case(column)) {
                selected.push(column);
            }
        }
        query_command(&format!("SELECT {} FROM {self:?}", selected.join(", ")))
    }

    /// The standard field that a path such as `Manager.Emial` is a misspelling of.
    pub fn misspelt_field(self, path: &str) -> Option<&'static str> {
        if let Some((relationship, rest)) = path.split_once('.') {
            return self.related(relationship)?.misspelt_field(rest);
        }
        let distance =
            |field: &&str| strsim::osa_distance(&field.to_lowercase(), &path.to_lowercase());
        let nearest = self.fields().min_by_key(distance)?;
        (!self.can_select(path) && distance(&nearest) <= 2).then_some(nearest)
    }

    fn related(self, relationship: &str) -> Option<Self> {
        Some(match (self, relationship.to_ascii_lowercase().as_str()) {
            (_, "createdby" | "lastmodifiedby") | (Self::User, "manager") => Self::User,
            (Self::User, "profile") => Self::Profile,
            (Self::User, "userrole") => Self::UserRole,
            (Self::User, "contact") => Self::Contact,
            (Self::User | Self::Contact, "account") => Self::Account,
            _ if is_custom(relationship, "__r") => Self::Unknown,
            _ => return None,
        })
    }
}

pub fn query_command(query: &str) -> String {
    format!("sf data query --json -q \"{query}\"")
}

/// A letter, and then letters, digits and underscores.
pub fn is_api_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn is_custom(name: &str, suffix: &str) -> bool {
    is_api_name(name) && name.to_ascii_lowercase().ends_with(suffix)
}
