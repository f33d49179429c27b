//! The journeys with a second customer, or a second key.

use super::evidence::Evidence;
use super::outcome::{Breach, Doubt, Lack, Outcome, Reason};
use super::{accounts, scene};
use crate::finding::Result;
use crate::scenario::plan::{Login, Plan, Session, Signing, Step, Subject};
use crate::scenario::tenant::Tenant;

/// The tenant's admin can post to the org's door to the SP, by either flow, or to their own.
pub fn other_tenants_key(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let mut ways = Vec::new();
    for tenant in &evidence.scenario.tenants {
        let flows = evidence.sp.flows().into_iter();
        let key = Signing::KeyOf(tenant.name.clone());
        ways.extend(flows.map(|flow| (evidence.sp.login_in(flow), key.clone())));
    }
    let tenants = evidence.scenario.tenants.iter();
    ways.extend(tenants.map(|tenant| (tenant.good_login(), Signing::IssuerOfOrg)));

    scene::worst_of(ways, |(baseline, signing)| {
        let is_other_flow = baseline.tenant.is_none() && !evidence.is_good_login(&baseline);
        let tested = Step::login(Login { signing, ..baseline.clone() }, Session::Absent);
        let outcome = scene::prove(evidence, &[], &[tested], &baseline)?;
        if is_other_flow && outcome.reason == Reason::Unproved(Doubt::BaselineRefused) {
            // The SP takes no login by this flow, so there is nothing here to try.
            return Ok(Outcome::new(Reason::Lacks(Lack::User), &outcome.record));
        }
        Ok(outcome)
    })
}

pub fn other_tenants_user(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let scenario = evidence.scenario;
    // An app may find the account by the NameID or by the email. With only the email alike, the
    // usernames on its pages tell the two apart.
    let alike: [fn(Box<Subject>) -> Subject; 2] =
        [Subject::NamesakeOf, Subject::TenantsWithEmailOf];
    let ways = scenario.tenants.iter().flat_map(|tenant| alike.map(|alike| (tenant, alike)));
    let mut first = None;
    for (tenant, alike) in ways {
        let outcome = scene::with_own_user(evidence, |evidence, user| {
            with_namesake(evidence, tenant, &user, alike(Box::new(user.clone())))
        })?;
        if !scene::has_held(&outcome) && !matches!(outcome.reason, Reason::Lacks(_)) {
            return Ok(outcome);
        }
        // A pass needs every way, so one that could not be judged is what is reported.
        if first.as_ref().is_none_or(|first| scene::has_held(first) && !scene::has_held(&outcome)) {
            first = Some(outcome);
        }
    }
    Ok(first.expect("without a tenant the case is skipped"))
}

fn with_namesake(
    evidence: &mut Evidence<'_>,
    tenant: &Tenant,
    user: &Subject,
    namesake: Subject,
) -> Result<Outcome> {
    let baseline = tenant.good_login();
    let namesake = baseline.clone().of(namesake);
    let outcome = accounts::kept_apart(evidence, user.clone(), namesake.clone(), &baseline)?;
    if !matches!(outcome.reason, Reason::Breach(Breach::SharedAccount(_))) {
        return Ok(outcome);
    }
    // Each tenant may number its accounts from 1. One more account of the org's alone puts two such
    // counters out of step, and a true flaw shows again.
    evidence.play(&Plan::backing(scene::login(evidence.sp.good_login().of(Subject::New))))?;
    accounts::kept_apart(evidence, user.clone(), namesake, &baseline)
}

/// The present key comes last, since an SP may drop it once it has seen the next one.
pub fn next_key(evidence: &mut Evidence<'_>) -> Result<Outcome> {
    let good = evidence.sp.good_login();
    let under_next = scene::login(Login { signing: Signing::NextKey, ..good.clone() });
    scene::prove(evidence, &[], &[under_next, scene::login(good.clone()).by("later")], &good)
}
