//! The tables of a scenario file. Each value keeps its position, so a mistake is an error at its
//! line.

use serde::Deserialize;
use toml::Spanned;

use super::table::Table;
use crate::idp::edit::OneOrMore;
use crate::scenario::Flow;
use crate::scenario::suites::Suite;

/// The only format so far. A file may name it, so that a later one is told from a mistake.
pub const VERSION: u32 = 1;

pub type Text = Spanned<String>;
pub type FormSteps = Spanned<Vec<Spanned<FormStepTable>>>;

#[derive(Deserialize, Clone, Copy)]
#[serde(rename_all = "lowercase")]
pub enum Expect {
    Accepted,
    Refused,
}

/// The top level.
pub struct File {
    pub version: Option<Spanned<u32>>,
    pub policy: Text,
    pub app: Option<Text>,
    pub user: Text,
    pub select: Option<Text>,
    pub second_user: Option<Text>,
    pub second_select: Option<Text>,
    pub next_key_name: Option<Text>,
    pub org: Option<Text>,
    pub records: Option<Text>,
    pub my_domain: Option<Text>,
    pub encryption_cert: Option<Text>,
    pub like: LikeKeys,
    pub suites: Vec<Suite>,
    pub known_failures: Vec<(String, Text)>,
    pub sp: Spanned<SpTable>,
    pub tenant: Vec<Spanned<TenantTable>>,
    pub case: Vec<Spanned<CaseTable>>,
}

impl File {
    pub fn read(table: &mut Table<'_>) -> Self {
        let sp = table.table("sp", SpTable::read);
        Self {
            version: table.value("version"),
            policy: table.required("policy"),
            app: table.value("app"),
            user: table.required("user"),
            select: table.value("select"),
            second_user: table.value("second_user"),
            second_select: table.value("second_select"),
            next_key_name: table.value("next_key_name"),
            org: table.value("org"),
            records: table.value("records"),
            my_domain: table.value("my_domain"),
            encryption_cert: table.value("encryption_cert"),
            like: LikeKeys::read(table),
            suites: table.plain("suites").unwrap_or_default(),
            known_failures: table.pairs("known_failures").unwrap_or_default(),
            sp: table.require("sp", sp),
            tenant: table.list("tenant", TenantTable::read),
            case: table.list("case", CaseTable::read),
        }
    }
}

/// The keys that name a capture to follow, at the top level and in a tenant.
pub struct LikeKeys {
    pub like: Option<Text>,
    pub sp_key: Option<Text>,
}

impl LikeKeys {
    fn read(table: &mut Table<'_>) -> Self {
        Self { like: table.value("like"), sp_key: table.value("sp_key") }
    }
}

/// The keys of `[sp]`, which a tenant may have too.
#[derive(Clone, Default)]
pub struct SpTable {
    pub acs_url: Option<Text>,
    pub login_url: Option<Text>,
    pub login_click: Option<Text>,
    pub login_steps: Option<FormSteps>,
    pub finish_steps: Option<FormSteps>,
    pub login_json: Option<Spanned<toml::Table>>,
    pub session_url: Option<Text>,
    pub logged_in: Option<Spanned<ConditionKeys>>,
    pub account: Option<Spanned<toml::Value>>,
    pub deep_link: Option<Text>,
    pub logout_url: Option<Text>,
    pub logout_start_url: Option<Text>,
    pub logout_steps: Option<FormSteps>,
    pub idp_initiated: Option<bool>,
    pub encryption: Option<Text>,
    pub browser: Option<bool>,
    pub headers: Option<Vec<(String, Text)>>,
    pub timeout: Option<Spanned<f64>>,
    pub ca_cert: Option<Text>,
    pub token_header: Option<Text>,
    pub setup_steps: Option<Vec<Spanned<SetupStepTable>>>,
}

impl SpTable {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            acs_url: table.value("acs_url"),
            login_url: table.value("login_url"),
            login_click: table.value("login_click"),
            login_steps: table.tables("login_steps", FormStepTable::read),
            finish_steps: table.tables("finish_steps", FormStepTable::read),
            login_json: table.value("login_json"),
            session_url: table.value("session_url"),
            logged_in: table.table("logged_in", ConditionKeys::read),
            account: table.value("account"),
            deep_link: table.value("deep_link"),
            logout_url: table.value("logout_url"),
            logout_start_url: table.value("logout_start_url"),
            logout_steps: table.tables("logout_steps", FormStepTable::read),
            idp_initiated: table.plain("idp_initiated"),
            encryption: table.value("encryption"),
            browser: table.plain("browser"),
            headers: table.pairs("headers"),
            timeout: table.value("timeout"),
            ca_cert: table.value("ca_cert"),
            token_header: table.value("token_header"),
            setup_steps: table.tables("setup_steps", SetupStepTable::read).map(Spanned::into_inner),
        }
    }

    /// Its own keys, with those of `base` where it has none.
    pub fn over(self, base: Self) -> Self {
        Self {
            acs_url: self.acs_url.or(base.acs_url),
            login_url: self.login_url.or(base.login_url),
            login_click: self.login_click.or(base.login_click),
            login_steps: self.login_steps.or(base.login_steps),
            finish_steps: self.finish_steps.or(base.finish_steps),
            login_json: self.login_json.or(base.login_json),
            session_url: self.session_url.or(base.session_url),
            logged_in: self.logged_in.or(base.logged_in),
            account: self.account.or(base.account),
            deep_link: self.deep_link.or(base.deep_link),
            logout_url: self.logout_url.or(base.logout_url),
            logout_start_url: self.logout_start_url.or(base.logout_start_url),
            logout_steps: self.logout_steps.or(base.logout_steps),
            idp_initiated: self.idp_initiated.or(base.idp_initiated),
            encryption: self.encryption.or(base.encryption),
            browser: self.browser.or(base.browser),
            headers: self.headers.or(base.headers),
            timeout: self.timeout.or(base.timeout),
            ca_cert: self.ca_cert.or(base.ca_cert),
            token_header: self.token_header.or(base.token_header),
            // The scenario's own steps are taken once, and not again for each tenant.
            setup_steps: self.setup_steps,
        }
    }
}

/// A `[[tenant]]`.
pub struct TenantTable {
    pub name: Text,
    pub my_domain: Text,
    pub key: Option<Text>,
    pub cert: Option<Text>,
    pub key_name: Option<Text>,
    pub policy: Option<Text>,
    pub app: Option<Text>,
    pub user: Option<Text>,
    pub select: Option<Text>,
    pub org: Option<Text>,
    pub records: Option<Text>,
    pub encryption_cert: Option<Text>,
    pub like: LikeKeys,
    pub sp: SpTable,
}

impl TenantTable {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            name: table.required("name"),
            my_domain: table.required("my_domain"),
            key: table.value("key"),
            cert: table.value("cert"),
            key_name: table.value("key_name"),
            policy: table.value("policy"),
            app: table.value("app"),
            user: table.value("user"),
            select: table.value("select"),
            org: table.value("org"),
            records: table.value("records"),
            encryption_cert: table.value("encryption_cert"),
            like: LikeKeys::read(table),
            sp: SpTable::read(table),
        }
    }
}

/// A `[[case]]`.
pub struct CaseTable {
    pub name: Text,
    pub step: Vec<Spanned<StepTable>>,
    pub keys: LoginKeys,
    pub conditions: ConditionKeys,
}

impl CaseTable {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            name: table.required("name"),
            step: table.list("step", StepTable::read),
            keys: LoginKeys::read(table),
            conditions: ConditionKeys::read(table),
        }
    }
}

/// A `[[case.step]]`.
pub struct StepTable {
    pub visitor: Option<Text>,
    pub login: Option<LoginTable>,
    pub open: Option<Text>,
    pub logout: Option<Flow>,
    pub expect: Option<Expect>,
    pub conditions: ConditionKeys,
}

impl StepTable {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            visitor: table.value("visitor"),
            login: table.table("login", LoginTable::read).map(Spanned::into_inner),
            open: table.value("open"),
            logout: table.plain("logout"),
            expect: table.plain("expect"),
            conditions: ConditionKeys::read(table),
        }
    }
}

/// The `login` of a step.
pub struct LoginTable {
    pub tenant: Option<Text>,
    pub keys: LoginKeys,
    pub conditions: ConditionKeys,
}

impl LoginTable {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            tenant: table.value("tenant"),
            keys: LoginKeys::read(table),
            conditions: ConditionKeys::read(table),
        }
    }
}

/// The keys that describe a login, in a case and in a step.
#[derive(Clone)]
pub struct LoginKeys {
    pub flow: Option<Spanned<Flow>>,
    pub change: Option<Spanned<OneOrMore>>,
    pub user: Option<Text>,
    pub select: Option<Text>,
    pub fields: Option<Spanned<toml::Table>>,
    pub relay_state: Option<Text>,
    pub expect: Option<Expect>,
}

impl LoginKeys {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            flow: table.value("flow"),
            change: table.value("change"),
            user: table.value("user"),
            select: table.value("select"),
            fields: table.value("fields"),
            relay_state: table.value("relay_state"),
            expect: table.plain("expect"),
        }
    }
}

/// The keys that say what a page must show.
#[derive(Clone)]
pub struct ConditionKeys {
    pub status: Option<Spanned<u16>>,
    pub final_url: Option<Text>,
    pub final_url_contains: Option<Text>,
    pub body_contains: Option<Text>,
    pub body_lacks: Option<Text>,
    pub json: Option<Spanned<toml::Table>>,
    pub json_contains: Option<Spanned<toml::Table>>,
    pub json_lacks: Option<Spanned<toml::Table>>,
}

impl ConditionKeys {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            status: table.value("status"),
            final_url: table.value("final_url"),
            final_url_contains: table.value("final_url_contains"),
            body_contains: table.value("body_contains"),
            body_lacks: table.value("body_lacks"),
            json: table.value("json"),
            json_contains: table.value("json_contains"),
            json_lacks: table.value("json_lacks"),
        }
    }
}

/// One of `setup_steps`.
#[derive(Clone)]
pub struct SetupStepTable {
    pub open: Option<Text>,
    pub post: Option<Text>,
    pub json: Option<Spanned<toml::Table>>,
    pub on_form: FormStepTable,
}

impl SetupStepTable {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            open: table.value("open"),
            post: table.value("post"),
            json: table.value("json"),
            on_form: FormStepTable::read(table),
        }
    }
}

/// One of `login_steps`, `finish_steps` or `logout_steps`.
#[derive(Clone)]
pub struct FormStepTable {
    pub fill: Option<Vec<(String, Spanned<toml::Value>)>>,
    pub click: Option<Text>,
    pub wait_for: Option<Text>,
}

impl FormStepTable {
    fn read(table: &mut Table<'_>) -> Self {
        Self {
            fill: table.pairs("fill"),
            click: table.value("click"),
            wait_for: table.value("wait_for"),
        }
    }
}
