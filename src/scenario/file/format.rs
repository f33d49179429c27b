//! The tables of a scenario file. Each value keeps its position, so a mistake is an error at its
//! line.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::{Spanned, Table};

use crate::scenario::Flow;

/// The only format so far. A file may name it, so that a later one is told from a mistake.
pub const VERSION: u32 = 1;

pub type Text = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub version: Option<Spanned<u32>>,
    pub policy: Text,
    pub user: Text,
    pub select: Option<Text>,
    pub second_user: Option<Text>,
    pub second_select: Option<Text>,
    pub next_key_name: Option<Text>,
    pub org: Option<Text>,
    pub my_domain: Option<Text>,
    pub encryption_cert: Option<Text>,
    #[serde(default)]
    pub suites: Vec<Suite>,
    #[serde(default)]
    pub known_failures: BTreeMap<String, Text>,
    pub sp: Spanned<SpTable>,
    #[serde(default)]
    pub tenant: Vec<Spanned<TenantTable>>,
    #[serde(default)]
    pub case: Vec<CaseTable>,
}

#[derive(Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Suite {
    Conformance,
    Salesforce,
    Accounts,
    Tenants,
}

/// Defines a table that has the keys of `[sp]` besides its own. serde's `flatten` would lose the
/// positions, and let unknown keys through.
macro_rules! with_sp_keys {
    ($name:ident { $($own:tt)* }) => {
        with_sp_keys!(@ $name { $($own)* }
            acs_url: Text,
            login_url: Text,
            login_click: Text,
            login_steps: Spanned<Vec<Spanned<FormStepTable>>>,
            finish_steps: Vec<Spanned<FormStepTable>>,
            login_json: Spanned<Table>,
            session_url: Text,
            logged_in: ConditionsTable,
            account: Spanned<toml::Value>,
            deep_link: Text,
            logout_url: Text,
            logout_start_url: Text,
            logout_steps: Spanned<Vec<Spanned<FormStepTable>>>,
            idp_initiated: bool,
            encryption: Text,
            browser: bool,
            headers: BTreeMap<String, Text>,
            timeout: Spanned<f64>,
            ca_cert: Text,
        );
    };
    (@ $name:ident { $($own:tt)* } $($key:ident: $kind:ty,)*) => {
        #[derive(Deserialize, Clone)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($own)*
            $(pub $key: Option<$kind>,)*
        }

        impl Inherits for $name {
            fn over(&self, base: &SpTable) -> SpTable {
                SpTable { $($key: self.$key.as_ref().or(base.$key.as_ref()).cloned(),)* }
            }
        }
    };
}

/// Likewise, for a table that has conditions.
macro_rules! with_conditions {
    ($name:ident { $($own:tt)* }) => {
        with_conditions!(@ $name { $($own)* }
            status: Spanned<u16>,
            final_url: Text,
            final_url_contains: Text,
            body_contains: Text,
            body_lacks: Text,
            json: Spanned<Table>,
            json_contains: Spanned<Table>,
            json_lacks: Spanned<Table>,
        );
    };
    (@ $name:ident { $($own:tt)* } $($key:ident: $kind:ty,)*) => {
        #[derive(Deserialize, Clone)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($own)*
            $(pub $key: Option<$kind>,)*
        }

        impl HasConditions for $name {
            fn conditions(&self) -> ConditionsTable {
                ConditionsTable { $($key: self.$key.clone(),)* }
            }
        }
    };
}

/// Likewise, for a table that describes a login and has conditions.
macro_rules! with_login_keys {
    ($name:ident { $($own:tt)* }) => {
        with_login_keys!(@ $name { $($own)* }
            flow: Spanned<Flow>,
            change: Text,
            user: Text,
            select: Text,
            fields: Spanned<Table>,
            relay_state: Text,
            expect: Expect,
        );
    };
    (@ $name:ident { $($own:tt)* } $($key:ident: $kind:ty,)*) => {
        with_conditions!($name { $($own)* $(pub $key: Option<$kind>,)* });

        impl $name {
            pub fn login_keys(&self) -> LoginKeys {
                LoginKeys { $($key: self.$key.clone(),)* }
            }
        }
    };
}

pub trait Inherits {
    /// Its keys of `[sp]`, with those of `base` where it has none.
    fn over(&self, base: &SpTable) -> SpTable;
}

pub trait HasConditions {
    fn conditions(&self) -> ConditionsTable;
}

with_sp_keys!(SpTable {});

with_sp_keys!(TenantTable {
    pub name: Text,
    pub my_domain: Text,
    pub key: Option<Text>,
    pub cert: Option<Text>,
    pub key_name: Option<Text>,
    pub policy: Option<Text>,
    pub user: Option<Text>,
    pub select: Option<Text>,
    pub org: Option<Text>,
    pub encryption_cert: Option<Text>,
});

with_conditions!(ConditionsTable {});

with_login_keys!(CaseTable {
    pub name: Text,
    #[serde(default)]
    pub step: Vec<Spanned<StepTable>>,
});

with_conditions!(StepTable {
    pub visitor: Option<Text>,
    pub login: Option<LoginTable>,
    pub open: Option<Text>,
    pub logout: Option<Flow>,
    pub expect: Option<Expect>,
});

with_login_keys!(LoginTable {
    pub tenant: Option<Text>,
});

pub struct LoginKeys {
    pub flow: Option<Spanned<Flow>>,
    pub change: Option<Text>,
    pub user: Option<Text>,
    pub select: Option<Text>,
    pub fields: Option<Spanned<Table>>,
    pub relay_state: Option<Text>,
    pub expect: Option<Expect>,
}

#[derive(Deserialize, Clone)]
#[serde(deny_unknown_fields)]
pub struct FormStepTable {
    pub fill: Option<BTreeMap<String, Spanned<toml::Value>>>,
    pub click: Option<Text>,
    pub wait_for: Option<Text>,
}

#[derive(Deserialize, Clone, Copy)]
#[serde(rename_all = "lowercase")]
pub enum Expect {
    Accepted,
    Refused,
}
