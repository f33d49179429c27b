//! The files that an external client app's SAML policy belongs to: the `.eca`, the `.ecaPlcy` and
//! the `.ecaOauthPlcy`.

use std::collections::HashMap;
use std::sync::Arc;

use super::files::FileKind;
use super::{APP_TYPE, CONNECTED_APP_TYPE, Components, MetadataFile, OAUTH_TYPE};
use crate::finding::{Code, Finding, Place, Severity};
use crate::salesforce::policy::{Format, Policy};
use crate::salesforce::policy_reader::POLICY_TYPE;

/// Those of one policy that are at hand.
#[derive(Debug, Clone, Default)]
pub struct Parents {
    pub app: Option<Arc<MetadataFile>>,
    pub settings: Option<Arc<MetadataFile>>,
    pub oauth: Option<Arc<MetadataFile>>,
    /// Whether the policy was found in a project, which should then have its parents too.
    pub are_expected: bool,
}

/// What keeps everyone out of an app, and where it stands.
#[derive(Debug, Clone)]
pub struct Off {
    pub switch: Switch,
    pub place: Place,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Switch {
    Idp,
    App,
    Saml,
    /// A destructive manifest lists the app or its SAML policy.
    Deleted,
}

/// What happens to a user whose session is not of High Assurance.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SessionPolicy {
    RaiseSessionLevel,
    Block,
}

/// A project's parent files. Any file may name an app by its label or by its API name, in any
/// letter case, so the keys are in lower case.
#[derive(Debug, Default)]
pub struct ParentFiles {
    apps: HashMap<String, Arc<MetadataFile>>,
    settings: HashMap<String, Arc<MetadataFile>>,
    oauth: HashMap<String, Arc<MetadataFile>>,
}

impl ParentFiles {
    pub fn add(&mut self, kind: FileKind, file: MetadataFile) {
        let file = Arc::new(file);
        let of_app = Vec::from_iter(file.text("externalClientApplication"));
        let (files, names) = match kind {
            FileKind::App => (&mut self.apps, names_of(&file).collect()),
            FileKind::AppSettings => (&mut self.settings, of_app),
            _ => (&mut self.oauth, of_app),
        };
        for name in names {
            files.entry(name.to_ascii_lowercase()).or_insert_with(|| file.clone());
        }
    }

    pub fn app_names(&self) -> impl Iterator<Item = &str> {
        self.apps.values().map(|app| app.name.as_str())
    }

    fn of(&self, application: &str) -> Parents {
        let app = self.apps.get(&application.to_ascii_lowercase());
        // The policy and its siblings need not call their app by the same name.
        let sibling = |files: &HashMap<String, Arc<MetadataFile>>| {
            let mut names =
                [application].into_iter().chain(app.into_iter().flat_map(|it| names_of(it)));
            names.find_map(|name| files.get(&name.to_ascii_lowercase())).cloned()
        };
        Parents {
            app: app.cloned(),
            settings: sibling(&self.settings),
            oauth: sibling(&self.oauth),
            are_expected: false,
        }
    }
}

fn names_of(app: &MetadataFile) -> impl Iterator<Item = &str> {
    [app.name.as_str()].into_iter().chain(app.text("label"))
}

impl Policy {
    /// Takes in what the rest of its project says of it.
    pub(super) fn join(&mut self, components: &Arc<Components>) {
        self.components = components.clone();
        if self.format == Format::ExternalClientApp {
            self.parents = components.parent_files.of(&self.application);
            self.parents.oauth.take_if(|it| components.deletion(OAUTH_TYPE, &it.name).is_some());
            self.take_from_parents();
        }
        self.off = self.switches_off();
        self.warnings.extend(self.off.iter().map(|off| off.finding(Severity::Warning)));
    }

    fn take_from_parents(&mut self) {
        let Parents { app, settings, oauth, .. } = &self.parents;
        let text = |file: &Option<Arc<MetadataFile>>, element| {
            Some(file.as_ref()?.text(element)?.to_owned())
        };
        self.label = text(app, "label").or(self.label.take());
        let own_start_url = self.start_url.take();
        self.start_url = match text(settings, "startPage").as_deref() {
            Some("None") => None,
            Some("OAuth") => text(oauth, "startUrl"),
            Some("SAML") => own_start_url,
            _ => text(settings, "startUrl").or(own_start_url),
        };
        let list = |element| comma_separated(&text(oauth, element).unwrap_or_default());
        self.oauth_profiles = list("commaSeparatedProfile");
        self.oauth_permission_sets = list("commaSeparatedPermissionSet");
        let (level, action) = (text(oauth, "requiredSessionLevel"), text(oauth, "policyAction"));
        self.session_policy = SessionPolicy::new(level.as_deref(), action.as_deref());
    }

    fn switches_off(&self) -> Vec<Off> {
        let deleted = match self.format {
            Format::ConnectedApp => vec![(CONNECTED_APP_TYPE, self.name.as_str())],
            Format::ExternalClientApp => {
                vec![(APP_TYPE, self.app_name()), (POLICY_TYPE, &self.name)]
            }
        };
        let deletion =
            deleted.into_iter().find_map(|(kind, name)| self.components.deletion(kind, name));
        // Each flag is on by default.
        let flag_off = |file: Option<&MetadataFile>, flag| {
            file.filter(|file| file.flag(flag) == Some(false))?
                .value(flag)
                .map(|(_, place)| place.clone())
        };
        let settings = self.parents.settings.as_deref();
        let switches = [
            (Switch::Idp, self.components.idp.as_ref().and_then(|idp| idp.switched_off.clone())),
            (Switch::Deleted, deletion.cloned()),
            (Switch::App, flag_off(settings, "isEnabled")),
            (Switch::Saml, flag_off(settings, "isSamlPluginEnabled")),
        ];
        switches
            .into_iter()
            .filter_map(|(switch, place)| Some(Off { switch, place: place? }))
            .collect()
    }
}

fn comma_separated(list: &str) -> Vec<String> {
    list.split(',').map(str::trim).filter(|entry| !entry.is_empty()).map(str::to_owned).collect()
}

impl Off {
    pub fn finding(&self, severity: Severity) -> Finding {
        let (code, problem) = match self.switch {
            Switch::Idp => (
                Code::IdpDisabled,
                "enableIdentityProvider is not true, so nobody can log in to any app",
            ),
            Switch::App => {
                (Code::AppDisabled, "isEnabled is not true, so nobody can log in to this app")
            }
            Switch::Saml => (
                Code::SamlDisabled,
                "isSamlPluginEnabled is not true, so nobody can log in to this app",
            ),
            Switch::Deleted => (
                Code::AppDeleted,
                "a deploy with this manifest deletes an app that the project still has",
            ),
        };
        Finding::of(severity, code, problem).fix(self.switch.remedy()).at(&self.place)
    }
}

impl Switch {
    pub fn cause(self) -> &'static str {
        match self {
            Self::Idp => "the org's identity provider is switched off",
            Self::App | Self::Saml => "the app is switched off",
            Self::Deleted => "a destructive manifest deletes the app",
        }
    }

    pub fn remedy(self) -> &'static str {
        match self {
            Self::Idp => "set enableIdentityProvider to true in IdentityProvider.settings",
            Self::App => "set isEnabled to true in its .ecaPlcy file",
            Self::Saml => "set isSamlPluginEnabled to true in its .ecaPlcy file",
            Self::Deleted => "take the app out of the manifest, or else remove its files",
        }
    }
}

impl SessionPolicy {
    /// There is none if any session will do.
    pub fn new(level: Option<&str>, action: Option<&str>) -> Option<Self> {
        match (level, action) {
            (Some("HIGH_ASSURANCE") | None, Some("Block")) => Some(Self::Block),
            (Some("HIGH_ASSURANCE"), _) => Some(Self::RaiseSessionLevel),
            _ => None,
        }
    }
}
