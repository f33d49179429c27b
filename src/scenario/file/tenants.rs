//! Each `[[tenant]]`.

use toml::Spanned;

use super::format::{File, SpTable, TenantTable};
use super::reader::Reader;
use crate::finding::Result;
use crate::keys::SigningKey;
use crate::salesforce::Users;
use crate::scenario::tenant::{Tenant, TenantKey};
use crate::scenario::{Scenario, users};
use crate::text::quote;

impl Reader<'_> {
    pub fn tenants(&self, file: &File, host: &Scenario, users: &Users) -> Result<Vec<Tenant>> {
        let mut tenants: Vec<Tenant> = Vec::new();
        for table in &file.tenant {
            let tenant = self.tenant(table, file, host, users)?;
            if tenants.iter().any(|other| other.name.eq_ignore_ascii_case(&tenant.name)) {
                let problem = format!("another tenant is called {}", quote(&tenant.name));
                return Err(self.mistake(table.get_ref().name.span(), problem, "rename this one"));
            }
            tenants.push(tenant);
        }
        Ok(tenants)
    }

    fn tenant(
        &self,
        table: &Spanned<TenantTable>,
        file: &File,
        host: &Scenario,
        users: &Users,
    ) -> Result<Tenant> {
        let span = table.span();
        let table = table.get_ref();
        let name = self.key_name(&table.name)?;
        let org = self.org(table.org.as_ref(), table.records.as_ref(), Some(&table.my_domain))?;
        // A tenant may have another app of the scenario's own project.
        let path = table.policy.as_ref().or(table.app.as_ref().map(|_| &file.policy));
        let own_policy = path.map(|path| self.policy(path, table.app.as_ref())).transpose()?;
        let policy = own_policy.as_ref().unwrap_or(&host.policy);
        let sp_table = table.sp.clone().over(inherited(file.sp.get_ref(), &table.sp));
        let overrides = self.overrides(policy, &sp_table, table.encryption_cert.as_ref())?;
        let user = self.chosen_user(table.user.as_ref(), table.select.as_ref(), users)?;
        Ok(Tenant {
            my_domain: org.my_domain.clone().unwrap_or_default(),
            key: self.tenant_key(table, &name)?,
            sp: self.service_provider(&sp_table, span, &overrides.apply(policy.clone())?)?,
            has_own_logged_in: table.sp.logged_in.is_some(),
            user: user.unwrap_or_else(|| users::of_tenant(&host.user, policy, &name)),
            org: table.org.as_ref().or(table.records.as_ref()).map(|_| org),
            policy: own_policy,
            like: self.like(&table.like)?,
            overrides,
            name,
        })
    }

    fn tenant_key(&self, table: &TenantTable, name: &str) -> Result<TenantKey> {
        match (&table.key, &table.cert, &table.key_name) {
            (None, None, None) => Ok(TenantKey::Stored(name.to_owned())),
            (None, None, Some(name)) => Ok(TenantKey::Stored(self.key_name(name)?)),
            (Some(key), cert, None) => {
                let cert = cert.as_ref().map(|path| self.with_file(path, Ok)).transpose()?;
                let password = (self.variables.0)("SAMLSIM_KEY_PASSWORD");
                let read = |key| SigningKey::from_files(key, cert.as_deref(), password.as_deref());
                Ok(TenantKey::Given(self.with_file(key, read)?))
            }
            (None, Some(cert), None) => {
                Err(self.mistake(cert.span(), "there is a certificate but no key", "add key"))
            }
            (_, _, Some(name)) => {
                let problem = "the tenant has both a stored key and a key's file";
                Err(self.mistake(name.span(), problem, "give key_name, or else key and cert"))
            }
        }
    }
}

/// What a tenant takes from `[sp]`, unless it has a value of its own.
fn inherited(base: &SpTable, tenant: &SpTable) -> SpTable {
    // The scenario's policy has these in it already, and the tenant's own policy keeps its URLs.
    let mut base = SpTable { acs_url: None, logout_url: None, ..base.clone() };
    // These are three ways to say one thing, so any of them replaces all.
    if tenant.login_click.is_some() || tenant.login_steps.is_some() || tenant.login_json.is_some() {
        base = SpTable { login_click: None, login_steps: None, login_json: None, ..base };
    }
    base
}
