//! Several customers' orgs in one server, each under a path of its own.

use super::app::App;
use super::config::{Config, Tenant};
use super::problem::Problem;
use crate::finding::{Code, Finding, Result};
use crate::idp::{self, Idp};
use crate::keys::SigningKey;
use crate::salesforce::Org;
use crate::text::{quote, some_of};

/// The first parts of the paths at the root.
const RESERVED: [&str; 3] = ["idp", "samlsim", "services"];

/// The org at the root, and the tenants.
pub struct Orgs {
    pub root: App,
    pub tenants: Vec<App>,
}

impl Tenant {
    /// Its IdP, and its own part of the server's configuration.
    pub fn open(&self, config: &Config, org: &Org) -> Result<(Idp, Config)> {
        let host = self.name.to_ascii_lowercase().replace('_', "-");
        let org = org.clone().with_my_domain(&format!("{host}.my.salesforce.com"))?;
        let config = Config {
            policies: vec![self.policies.clone()],
            given_policies: Vec::new(),
            tenants: Vec::new(),
            ..config.clone()
        };
        Ok((Idp::new(self.key.clone(), org), config))
    }
}

pub fn check_names(tenants: &[Tenant]) -> Result<()> {
    let mut taken = RESERVED.map(str::to_owned).to_vec();
    for tenant in tenants {
        SigningKey::file_name(&tenant.name)?;
        let name = tenant.name.to_ascii_lowercase();
        if taken.contains(&name) {
            let problem = format!("the path /{}/ is taken, so no tenant can have it", tenant.name);
            return Err(Finding::error(Code::Usage, problem).fix("choose another name").into());
        }
        taken.push(name);
    }
    Ok(())
}

impl Orgs {
    pub fn all(&self) -> impl Iterator<Item = &App> {
        [&self.root].into_iter().chain(&self.tenants)
    }

    /// The org that a path is of, and the rest of the path.
    pub fn at<'p>(&self, path: &'p str) -> (&App, &'p str) {
        let first = path.split('/').nth(1).unwrap_or_default();
        match self.tenant(first) {
            Some(tenant) if path.len() == first.len() + 1 => (tenant, "/"),
            Some(tenant) => (tenant, &path[first.len() + 1..]),
            None => (&self.root, path),
        }
    }

    /// The tenant that an API call names, or else the org of its path.
    pub fn chosen<'a>(&'a self, name: Option<&str>, own: &'a App) -> Result<&'a App, Problem> {
        let Some(name) = name else { return Ok(own) };
        self.tenant(name).ok_or_else(|| {
            let names = self.tenants.iter().filter_map(|it| it.site.tenant.clone());
            let known =
                if self.tenants.is_empty() { "none".to_owned() } else { some_of(names, 20) };
            let name = quote(name);
            Problem::not_found(format!("there is no tenant called {name}; the server has {known}"))
        })
    }

    /// An SP tells its customers apart by the Issuer.
    pub fn shared_issuers(&self) -> Vec<Finding> {
        let mut seen: Vec<(String, &str)> = Vec::new();
        let mut findings = Vec::new();
        for org in self.all() {
            let path = org.site.root();
            for policy in &org.catalog().policies {
                let issuer = idp::issuer(Some(policy), org.idp.org()).to_owned();
                let other = seen.iter().find(|(it, other)| *it == issuer && *other != path);
                findings.extend(other.map(|(_, other)| {
                    let problem = format!(
                        "the orgs at {other}/ and {path}/ have one issuer, {}",
                        quote(&issuer)
                    );
                    Finding::warning(Code::SharedIssuer, problem)
                        .fix("take the issuer out of the policy, or give each tenant its own")
                }));
                seen.push((issuer, path));
            }
        }
        findings.dedup();
        findings
    }

    fn tenant(&self, name: &str) -> Option<&App> {
        let is_named =
            |it: &&App| it.site.tenant.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(name));
        self.tenants.iter().find(is_named)
    }
}
