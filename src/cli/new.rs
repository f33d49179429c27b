//! `samlsim new`

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::options;
use super::terminal::{Exit, Outcome, print, print_findings, print_to_stderr};
use crate::check::Sheet;
use crate::idp::metadata::METADATA_PATH;
use crate::new_app::{self, NewApp, Target};
use crate::salesforce::policy::Field;
use crate::saml::metadata::Role;
use crate::vendor::{Vendor, Vendors};
use crate::{Finding, Org, Policy, PolicyBuilder, SigningAlgorithm, SubjectType, Time, printable};

/// Writes an external client app with SAML into a Salesforce DX project. It never overwrites
#[derive(Args)]
#[command(
    group(ArgGroup::new("start").required(true).multiple(true).args(["vendor", "sp_metadata", "acs_url", "from"])),
    after_help = "\
Example:
  echo '{\"packageDirectories\": [{\"path\": \"force-app\"}]}' > sfdx-project.json
  samlsim new Slack --project . --vendor slack --set workspace=acme"
)]
pub struct New {
    /// The app's API name
    name: String,
    /// The folder with the project's sfdx-project.json
    #[arg(long, value_name = "DIR", default_value = ".")]
    project: PathBuf,
    /// Starts from what this hosted SP requires
    #[arg(long, value_name = "NAME|FILE", conflicts_with_all = ["sp_metadata", "from"])]
    vendor: Option<PathBuf>,
    /// A value that the vendor needs, such as an ARN. Leave it out to see which
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair, requires = "vendor")]
    set: Vec<(String, String)>,
    /// Starts from the SP's metadata, or from another org's SamlSsoConfig
    #[arg(long, value_name = "FILE|URL|-", conflicts_with_all = ["acs_url", "from"])]
    sp_metadata: Option<PathBuf>,
    /// Where the SP takes responses
    #[arg(long, value_name = "URL", conflicts_with = "from")]
    acs_url: Option<String>,
    /// The SP's entity ID, or which entity of the metadata
    #[arg(long, value_name = "ID", conflicts_with = "from", required_unless_present_any = ["vendor", "sp_metadata", "from"])]
    entity_id: Option<String>,
    /// Starts from a connected app, to migrate it
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// A profile that gets the app; may be repeated
    #[arg(long, value_name = "NAME")]
    profile: Vec<String>,
    /// A permission set that gets the app; may be repeated
    #[arg(long, value_name = "NAME")]
    permission_set: Vec<String>,
    /// What people call the app [default: its name]
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Whom to ask about the app
    #[arg(long, value_name = "EMAIL")]
    contact_email: Option<String>,
    /// Where users land after a login that starts at Salesforce
    #[arg(long, value_name = "URL")]
    start_url: Option<String>,
    /// The org's My Domain, for the values to give the vendor
    #[arg(long, value_name = "URL")]
    my_domain: Option<String>,
}

impl New {
    pub fn run(self) -> Outcome {
        let now = chrono::Utc::now();
        let vendor = self.vendor.as_deref().map(Vendor::named_or_read).transpose()?;
        let mut app = match &self.from {
            Some(path) => new_app::migrate(path)?,
            None => NewApp::of(self.policy(vendor.as_ref(), now)?),
        };
        app.policy = app.policy.granted_to(&self.profile, &self.permission_set);
        app.details.extend(self.label.map(|label| ("label", label)));
        app.details.extend(self.contact_email.map(|email| ("contactEmail", email)));
        app.start_url = self.start_url.or(app.start_url);
        let org = match &self.my_domain {
            Some(url) => Org::default().with_my_domain(url)?,
            None => Org::default(),
        };
        let written = app.write(Target {
            name: &self.name,
            project: &self.project,
            vendors: Vendors(Vec::from_iter(vendor)),
            org,
            environment: options::environment(),
            now,
        })?;
        print(
            &written.paths.iter().map(|path| format!("{}\n", path.display())).collect::<String>(),
        )?;
        print_findings(&written.findings);
        let for_vendor = written.sheet.as_ref().map(for_vendor).unwrap_or_default();
        print_to_stderr(&format!(
            "\nDeploy it, in the project:\n  {}{for_vendor}",
            written.deploy_command
        ));
        Ok(Exit::no_if(written.findings.iter().any(Finding::is_error)))
    }

    fn policy(&self, vendor: Option<&Vendor>, now: Time) -> Outcome<PolicyBuilder> {
        let (acs_url, entity_id) = (self.acs_url.as_deref(), self.entity_id.as_deref());
        if let Some(vendor) = vendor {
            return Ok(new_app::from_template(vendor, &self.set, acs_url, entity_id)?);
        }
        let Some(argument) = &self.sp_metadata else {
            let policy =
                Policy::builder(entity_id.unwrap_or_default(), acs_url.unwrap_or_default());
            return Ok(policy
                .subject_type(SubjectType::Username)
                .signing_algorithm(SigningAlgorithm::Sha256));
        };
        let (metadata, sso_config) = options::read_sp(argument, None)?;
        let sp = metadata.provider(metadata.choose(Role::Sp, entity_id)?, Role::Sp)?;
        let policy = crate::starter::policy::fitting(&sp, now)
            .map_err(|error| error.at(metadata.place()))?;
        let of_other_org = |element| sso_config.as_ref()?.file.text(element);
        // The two files have the same names for the kinds of identity.
        Ok(policy
            .set_if(Field::Issuer, of_other_org("issuer"))
            .set_if(Field::SubjectType, of_other_org("identityMapping")))
    }
}

fn for_vendor(sheet: &Sheet) -> String {
    const UNKNOWN: &str = "https://MY-DOMAIN.my.salesforce.com";
    let base = sheet.my_domain.as_deref().unwrap_or(UNKNOWN).trim_end_matches('/');
    let mut values = vec![
        ("IdP metadata".to_owned(), format!("{base}{METADATA_PATH}.xml")),
        ("Issuer".to_owned(), sheet.issuer.as_deref().unwrap_or(UNKNOWN).to_owned()),
    ];
    values.extend(
        sheet.login_urls.iter().map(|(binding, url)| (format!("Login, {binding}"), url.clone())),
    );
    values.extend(sheet.settings.iter().map(|(name, value)| ((*name).to_owned(), value.clone())));
    let lines = values.iter().map(|(name, value)| format!("\n  {name:<22}{}", printable(value)));
    format!("\n\nGive the vendor:{}", lines.collect::<String>())
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}
