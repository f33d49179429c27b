//! The `.eca` and `.ecaPlcy` files that an external client app's policy belongs to, and the
//! permission set groups beside them.

use std::collections::HashMap;
use std::sync::Arc;

use super::FileKind;
use crate::finding::{Code, Finding, Place, Result};
use crate::input::Source;
use crate::salesforce::api_name;
use crate::salesforce::groups::Groups;
use crate::salesforce::policy::{Format, Policy};
use crate::salesforce::policy_reader::text_of;
use crate::text::quote;
use crate::xml;

/// The top-level values of an `.eca`, `.ecaPlcy` or `.permissionsetgroup` file.
#[derive(Debug)]
pub struct Parent {
    pub name: String,
    values: Vec<(String, String, Place)>,
}

/// Any file may name an app by its label or by its API name, in any letter case.
#[derive(Debug, Default)]
pub struct Parents {
    pub apps: Vec<Parent>,
    /// The position in `apps`, by each name in lower case.
    positions: HashMap<String, usize>,
    /// Each `.ecaPlcy` file, by the name that it gives its app, in lower case.
    settings: HashMap<String, Parent>,
    groups: Arc<Groups>,
}

impl Parents {
    pub fn add(&mut self, kind: FileKind, parent: Parent) {
        if kind == FileKind::Group {
            let members = parent.values.iter().filter(|(element, ..)| element == "permissionSets");
            let members = members.map(|(_, set, _)| set.as_str());
            Arc::make_mut(&mut self.groups).add(&parent.name, members);
        } else if kind == FileKind::App {
            for name in parent.names() {
                self.positions.entry(name).or_insert(self.apps.len());
            }
            self.apps.push(parent);
        } else if let Some((app, _)) = parent.value("externalClientApplication") {
            self.settings.entry(app.to_ascii_lowercase()).or_insert(parent);
        }
    }

    /// Gives a policy its app's label, and the permission set groups.
    pub fn inform(&self, policy: &mut Policy) {
        if let Some((label, _)) = self.app_of(policy).and_then(|app| app.value("label")) {
            policy.label = Some(label.to_owned());
        }
        if policy.groups.is_empty() {
            policy.groups = self.groups.clone();
        } else if !self.groups.is_empty() {
            Arc::make_mut(&mut policy.groups).extend(&self.groups);
        }
    }

    pub fn app_of(&self, policy: &Policy) -> Option<&Parent> {
        if policy.format == Format::ConnectedApp {
            return None;
        }
        let position = self.positions.get(&policy.application.to_ascii_lowercase())?;
        Some(&self.apps[*position])
    }

    /// The policy and the settings need not call their app by the same name.
    pub fn settings_of(&self, policy: &Policy) -> Option<&Parent> {
        if policy.format == Format::ConnectedApp {
            return None;
        }
        let by_own_name = self.settings.get(&policy.application.to_ascii_lowercase());
        by_own_name
            .or_else(|| self.app_of(policy)?.names().find_map(|name| self.settings.get(&name)))
    }
}

impl Parent {
    pub fn read(source: &Source) -> Result<Self> {
        let document = xml::parse_source(source)?;
        let lines = source.lines();
        let root = document.root_element();
        let values = root.children().filter(|child| child.is_element()).map(|child| {
            (
                child.tag_name().name().to_owned(),
                text_of(child),
                lines.place_of(child.range().start),
            )
        });
        let name = api_name(&source.place.file).to_owned();
        Ok(Self { name, values: values.collect() })
    }

    pub fn value(&self, element: &str) -> Option<(&str, &Place)> {
        let found = self.values.iter().find(|(name, text, _)| name == element && !text.is_empty());
        found.map(|(_, text, place)| (text.as_str(), place))
    }

    /// An error for each flag that turns the app or its SAML off. Both are on by default.
    pub fn switched_off(&self) -> Vec<Finding> {
        let flags = [("isEnabled", Code::AppDisabled), ("isSamlPluginEnabled", Code::SamlDisabled)];
        let off = flags.into_iter().filter_map(|(flag, code)| {
            let (value, place) =
                self.value(flag).filter(|(value, _)| !matches!(*value, "true" | "1"))?;
            let problem = format!("{flag} is {}, so nobody can log in to this app", quote(value));
            Some(Finding::error(code, problem).help("set it to true").at(place))
        });
        off.collect()
    }

    fn names(&self) -> impl Iterator<Item = String> {
        let label = self.value("label").map(|(label, _)| label);
        [self.name.as_str()].into_iter().chain(label).map(str::to_ascii_lowercase)
    }
}
