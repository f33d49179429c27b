//! The built-in cases, one row each. `docs/cases.md` is generated from this table.

use super::judge::{
    Judge, accounts, landing, logout, post, replay, sessions, special_name, tenants, unsigned_copy,
};
use super::skip::Need::{self, *};
use super::suites::Basis;
use super::suites::Demand::{self, Accept, Tolerate};
use super::suites::Rule::{self, BindsIdp, BindsSp};
use super::suites::Suite::{self, Accounts, Sessions, Tenants};
use super::suites::Weight::{self, Critical, High, Low, Medium};
use crate::idp::Change::{self, *};

#[derive(Debug)]
pub struct BuiltIn {
    pub kind: Kind,
    pub suite: Suite,
    pub demand: Demand,
    pub weight: Weight,
    /// It is skipped unless the scenario has all of these.
    pub needs: &'static [Need],
    pub judge: Judge,
    /// What the SP has to do.
    pub fix: &'static str,
}

#[derive(Debug)]
pub enum Kind {
    /// It sends one response with this change, and has the change's name.
    Response(Change),
    /// It takes several steps, of which the first only set the scene.
    Steps(&'static str, Words),
}

/// A case of several steps in words.
#[derive(Debug)]
pub struct Words {
    pub sent: &'static str,
    pub if_held: &'static str,
    pub if_broken: &'static str,
    /// What could happen to a user.
    pub why: &'static str,
}

/// In the order in which they run.
#[rustfmt::skip]
pub static CASES: &[BuiltIn] = &[
    refused(Unsigned, BindsSp("Profiles 4.1.4.5"), Critical, post,
        "anyone could write a response, and log in as any user",
        "require a signature on the Response or the Assertion"),
    refused(UntrustedKey, BindsSp("Profiles 4.1.4.3"), Critical, post,
        "anyone could sign with a key of their own, and log in as any user",
        "verify with the certificate from the IdP's metadata, never the one in the message"),
    refused(Tampered, BindsSp("Profiles 4.1.4.3"), Critical, post,
        "a user could put another's name into their own response, and log in as them",
        "check each signature's digest against the content"),
    refused(Expired, BindsSp("Profiles 4.1.4.3 and Core 2.5.1.2"), High, post,
        "whoever finds an old response in a log could log in as its user",
        "check that NotOnOrAfter has not passed"),
    refused(NotYetValid, BindsSp("Core 2.5.1.2"), Medium, post,
        "a stolen response could log in as its user for longer than was meant",
        "check that NotBefore has come"),
    refused(WrongAudience, BindsSp("Core 2.5.1.4"), High, post,
        "the owner of another app could use a user's login there to log in as them here",
        "check that the Audience is the SP's own entity ID"),
    refused(WrongRecipient, BindsSp("Profiles 4.1.4.3"), Medium, post,
        "a response that was sent to another address could log in here as its user",
        "check that the bearer's Recipient is the ACS URL"),
    refused(WrongDestination, BindsSp("Core 3.2.2"), Medium, post,
        "a response that was sent to another address could log in here as its user",
        "check that the Destination is the ACS URL"),
    refused(WrongIssuer, BindsIdp("Profiles 4.1.4.2"), Medium, post,
        "another org that signs with the same key could log its users in as this org's",
        "check that the Issuer is the IdP's entity ID"),
    refused(WrongInResponseTo, BindsSp("Profiles 4.1.4.3"), Medium, post,
        "a stolen response could log in from a browser that never asked for it",
        "check that InResponseTo, when there is one, names a request of the SP's own"),
    refused(Replay, BindsSp("Profiles 4.1.4.5"), High, replay::judge,
        "whoever copies a user's response could log in as them until it expires",
        "keep each used assertion's ID until it expires, and refuse it a second time"),
    refused(AuthnFailed, BindsSp("Profiles 4.1.4.3"), Critical, post,
        "a user whom Salesforce has turned away would get in",
        "start a session only from a valid assertion"),
    refused(ErrorStatus, BindsIdp("Profiles 4.1.4.2"), Medium, post,
        "a user whose login has failed could get in",
        "check that the status is Success, even when there is an assertion"),
    refused(BadAssertionSignature, BindsSp("Profiles 4.1.4.3"), Low, post,
        "a user could be logged in from an assertion that was changed after signing",
        "verify the Assertion's signature too, when the Response's is good"),
    refused(BadResponseSignature, BindsSp("Profiles 4.1.4.3"), Low, post,
        "a user could be logged in from a response that was changed after signing",
        "verify the Response's signature too, when the Assertion's is good"),
    refused(NoAudience, BindsIdp("Profiles 4.1.4.2"), Low, post,
        "a user's assertion for any other app could log in as them here",
        "require an AudienceRestriction"),
    refused(NoExpiry, BindsIdp("Profiles 4.1.4.2"), Low, post,
        "a stolen assertion could log in as its user for ever",
        "require NotOnOrAfter in the bearer confirmation"),
    refused(NoAuthnStatement, BindsIdp("Profiles 4.1.4.2"), Low, post,
        "an assertion that only describes a user could log in as them",
        "require an AuthnStatement"),
    refused(NotBearer, BindsIdp("Profiles 4.1.4.2"), Low, post,
        "an assertion that was never meant for a browser could log in as its user",
        "require a SubjectConfirmation whose Method is bearer"),
    refused(UnsignedAssertionAdded, BindsSp("Profiles 4.1.4.3"), Critical, unsigned_copy::judge,
        "a user could add an assertion to their own response, and log in as anyone",
        "read the user only from the assertion whose signature was verified"),
    response(IdpInitiated, Accept, Medium, &[IdpFlow], post,
        "take responses with no InResponseTo; if the SP refuses them on purpose, add \
         `idp_initiated = false` to [sp]"),
    response(SpInitiated, Accept, High, &[FoundLoginUrl], post,
        "take the answer to the SP's own request"),
    response(NoSessionIndex, Accept, High, &[NoSingleLogout], post,
        "treat SessionIndex as optional"),
    response(CrInBase64, Accept, Low, &[], post,
        "allow white space, `&#13;` included, in base64"),
    response(SpecialCharacters, Accept, High, &[], special_name::judge,
        "keep names as UTF-8 text, and escape them where they are used"),
    response(Logout, Accept, Medium, &[SingleLogout], logout::from_salesforce,
        "end the session that the NameID and SessionIndex name, with no need of a cookie, \
         and send a LogoutResponse"),
    response(OtherSigningAlgorithm, Tolerate, Low, &[], post,
        "nothing, while the policy's signingAlgorithmType stays as it is"),
    response(Sha1Digest, Tolerate, Low, &[], post,
        "see in a capture from the org which digest it uses"),
    response(BlankAttribute, Tolerate, Low, &[], post,
        "take an attribute with an empty value"),
    response(ExtraAttributes, Tolerate, Low, &[], post,
        "pass over attributes that the SP does not know"),
    response(SiblingEncryptedKey, Tolerate, Low, &[Encryption], post,
        "see in a capture from the org which encrypted layout it uses"),
    response(Rsa15, Tolerate, Low, &[Encryption], post,
        "see in a capture from the org which encrypted layout it uses"),
    response(AesGcm, Tolerate, Low, &[Encryption], post,
        "see in a capture from the org which encrypted layout it uses"),
    response(NamespacesOnAssertion, Tolerate, Low, &[Encryption], post,
        "see in a capture from the org which encrypted layout it uses"),
    response(SlowLogin, Tolerate, Medium, &[LoginUrl], post,
        "give the cookie that holds the request `SameSite=None; Secure`"),
    steps("second-user", Accounts, Critical, &[SessionUrl], accounts::second_user, Words {
        sent: "a second user's login in another browser, while the first is logged in",
        if_held: "each user has a session of their own",
        if_broken: "the first user's session did not outlast the second user's login",
        why: "one user's login must not reach into another's session",
    }, "keep the user in each session, and nowhere that sessions share"),
    steps("same-browser", Accounts, High, &[SessionUrl], accounts::same_browser, Words {
        sent: "a second user's login, in the browser where the first is logged in",
        if_held: "the browser does not go on as the first user",
        if_broken: "the browser goes on as the first user",
        why: "on a shared computer, the second user would work in the first one's account",
    }, "start a new session for each response, also in a browser that has one"),
    steps("same-email", Accounts, Critical, &[NameIdBesideEmail], accounts::same_email, Words {
        sent: "a login with another NameID, and the email of a user who has an account",
        if_held: "one email does not lead to one account",
        if_broken: "two NameIDs with one email get one account",
        why: "Salesforce lets users share an email, so one would get the other's account",
    }, "find the account by Issuer and NameID, and never by email"),
    steps("renamed-user", Accounts, High, &[NameIdBesideEmail], accounts::renamed_user, Words {
        sent: "a login with the same NameID as before, and a new email and name",
        if_held: "the account stays when the email and the name change",
        if_broken: "a user whose email and name change loses their account",
        why: "people marry and companies move domains, while the NameID stays",
    }, "find the account by Issuer and NameID, and update its email and name"),
    steps("two-tabs", Accounts, Medium, &[LoginUrl], landing::two_tabs, Words {
        sent: "the answer to the earlier of two requests that one browser started",
        if_held: "the earlier of two logins can be finished",
        if_broken: "the earlier of two logins cannot be finished",
        why: "a browser that restores its tabs starts a login in each",
    }, "keep every open request by its ID, and not just the last one"),
    steps("deep-link", Accounts, Medium, &[DeepLink], landing::deep_link, Words {
        sent: "a good response, for a login that started at deep_link",
        if_held: "the login ends at the page that was asked for",
        if_broken: "the login does not end at the page that was asked for",
        why: "a link in an email would not lead to its page",
    }, "keep the page and its query with the request, and go there after the ACS"),
    steps("foreign-relay-state", Accounts, Medium, &[], landing::foreign_relay_state, Words {
        sent: "a good response whose RelayState names another site",
        if_held: "the user is not sent on to another site",
        if_broken: "the user is sent on to the site that RelayState names",
        why: "anyone can make a link that logs a user in, and then leads to a fake page",
    }, "resolve RelayState as a browser does, and follow it only within the app"),
    steps("sp-logout", Accounts, Medium, &[SessionUrl, LogoutStart, ReachableLogout], logout::from_sp, Words {
        sent: "a logout from logout_start_url, after a good response",
        if_held: "the session ended, and Salesforce was asked to end its own",
        if_broken: "logging out at the SP does not work",
        why: "the next person at this browser could be the user again with one click",
    }, "end the session on the server, send a LogoutRequest with the login's NameID \
        and SessionIndex, and take the LogoutResponse"),
    steps("logout-spares-others", Accounts, Medium, &[SessionUrl, AnyLogout, ReachableLogout], logout::spares_others, Words {
        sent: "the logout of one user, while another is logged in",
        if_held: "the other user stays logged in",
        if_broken: "one user's logout ends another's session",
        why: "each logout would throw other users out",
    }, "end only the sessions that have the NameID and SessionIndex of the logout"),
    steps("session-fixation", Sessions, High, &[SessionUrl], sessions::fixation, Words {
        sent: "a good response, and then the cookies from before it",
        if_held: "the cookies from before a login stay logged out",
        if_broken: "the cookies from before a login are logged in after it",
        why: "whoever has planted or read a visitor's cookie gets their session once they log in",
    }, "give the browser a new session ID at each login"),
    steps("concurrent-logins", Sessions, Critical, &[SessionUrl], sessions::concurrent_logins, Words {
        sent: "the responses of two users, posted at the same moment",
        if_held: "two users who log in at once get their own accounts",
        if_broken: "two users who log in at once are mixed up",
        why: "in a busy hour, one user would find themselves in another's account",
    }, "keep a response's values with its own request, never in a shared variable"),
    steps("similar-name-id", Sessions, Critical, &[ChosenNameId], sessions::similar_name_id, Words {
        sent: "a login whose NameID is nearly that of a user who has an account",
        if_held: "NameIDs that are nearly alike get separate accounts",
        if_broken: "NameIDs that are nearly alike get one account",
        why: "a user with such a NameID would get the other's account",
    }, "find the account by the whole NameID, and refuse one that is too long to store"),
    steps("name-id-case", Sessions, Low, &[ChosenNameId], sessions::name_id_case, Words {
        sent: "a login whose NameID differs from an earlier one only in letter case",
        if_held: "letter case was tried",
        if_broken: "never: either answer is defensible, so it is only reported",
        why: "an admin may retype a Federation ID in another case",
    }, "decide on one rule, and tell the customer's admin"),
    steps("unsigned-logout", Sessions, Medium, &[SessionUrl, SingleLogout], logout::unsigned, Words {
        sent: "a LogoutRequest with no signature, after a good response",
        if_held: "a LogoutRequest with no signature leaves the session",
        if_broken: "a LogoutRequest with no signature ends a session",
        why: "any site could log a user out",
    }, "require a signature on each LogoutRequest"),
    steps("markup-in-name", Sessions, High, &[], sessions::markup_in_name, Words {
        sent: "a good response with harmless markup in the user's name",
        if_held: "markup in a name does not come back as markup",
        if_broken: "markup in a name comes back as markup",
        why: "users can edit their own names, and so could run a script in another user's browser",
    }, "escape each attribute where it is put into a page"),
    steps("late-response", Sessions, Medium, &[], sessions::late_response, Words {
        sent: "a response that expired ten minutes ago",
        if_held: "a response is refused ten minutes after it expired",
        if_broken: "a response is taken ten minutes after it expired",
        why: "a response from a log or a browser's history would go on working",
    }, "allow the clocks to differ by a few minutes at most"),
    steps("other-tenants-key", Tenants, Critical, &[TenantWithOwnKey], tenants::other_tenants_key, Words {
        sent: "a response with this org's Issuer, signed with a tenant's key",
        if_held: "this org's Issuer is refused under another tenant's key",
        if_broken: "this org's Issuer is taken under another tenant's key",
        why: "one customer's admin could log in as any user of another customer",
    }, "bind each certificate to its Issuer, and verify with no other"),
    steps("other-tenants-user", Tenants, Critical, &[Tenant], tenants::other_tenants_user, Words {
        sent: "a tenant's own good response, with the values of a user of this org",
        if_held: "another tenant's user does not get this org's account",
        if_broken: "another tenant's user gets this org's account",
        why: "one customer's admin could make such a user, and so take any account",
    }, "find the account by Issuer and NameID together"),
    steps("next-key", Tenants, High, &[NextKey], tenants::next_key, Words {
        sent: "a good response under the next key, and then one under the present key",
        if_held: "logins work under both keys",
        if_broken: "logins do not work under both keys",
        why: "users would be locked out when the org's certificate is renewed",
    }, "verify with each certificate of the IdP's, and not just with the first"),
];

const fn refused(
    change: Change,
    rule: Rule,
    weight: Weight,
    judge: Judge,
    risk: &'static str,
    fix: &'static str,
) -> BuiltIn {
    response(change, Demand::Refuse(Basis::Saml { rule, risk }), weight, &[], judge, fix)
}

const fn response(
    change: Change,
    demand: Demand,
    weight: Weight,
    needs: &'static [Need],
    judge: Judge,
    fix: &'static str,
) -> BuiltIn {
    let suite = if demand.is_refusal() { Suite::Conformance } else { Suite::Salesforce };
    BuiltIn { kind: Kind::Response(change), suite, demand, weight, needs, judge, fix }
}

const fn steps(
    name: &'static str,
    suite: Suite,
    weight: Weight,
    needs: &'static [Need],
    judge: Judge,
    words: Words,
    fix: &'static str,
) -> BuiltIn {
    BuiltIn { kind: Kind::Steps(name, words), suite, demand: Accept, weight, needs, judge, fix }
}

impl BuiltIn {
    pub fn of_change(change: Change) -> &'static Self {
        CASES.iter().find(|row| row.change() == Some(change)).expect("a test sees to that")
    }

    pub fn name(&self) -> &'static str {
        match self.kind {
            Kind::Response(change) => change.name(),
            Kind::Steps(name, _) => name,
        }
    }

    pub fn change(&self) -> Option<Change> {
        if let Kind::Response(change) = self.kind { Some(change) } else { None }
    }

    pub fn words(&self) -> Option<&Words> {
        if let Kind::Steps(_, words) = &self.kind { Some(words) } else { None }
    }
}

/// Whether an SP has to refuse a login with this change.
pub fn is_flaw(change: Change) -> bool {
    BuiltIn::of_change(change).demand.is_refusal()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_change_has_one_row_in_its_own_order() {
        assert_eq!(Vec::from_iter(CASES.iter().filter_map(BuiltIn::change)), Change::ALL);
    }

    fn table(suite: Suite) -> String {
        let heading = match suite {
            Suite::Conformance => "It sends | Weight | Rule",
            Suite::Salesforce => "It sends | Weight | It needs",
            _ => "It fails when | Weight | It needs",
        };
        let line = |row: &BuiltIn| {
            let what = match &row.kind {
                Kind::Response(change) => change.description(),
                Kind::Steps(_, words) => words.if_broken,
            };
            let needs = Vec::from_iter(row.needs.iter().filter_map(|need| need.in_manual()));
            let last = match row.demand {
                Demand::Refuse(Basis::Saml { rule: BindsSp(section), .. }) => section.to_owned(),
                Demand::Refuse(Basis::Saml { rule: BindsIdp(section), .. }) => {
                    format!("{section}, IdP")
                }
                _ => needs.join(", "),
            };
            let weight =
                if row.demand == Tolerate { "note".into() } else { row.weight.to_string() };
            format!("| `{}` | {what} | {weight} | {last} |\n", row.name())
        };
        let rows: String = CASES.iter().filter(|row| row.suite == suite).map(line).collect();
        format!(
            "| `{}` | {heading} |\n|---|---|---|---|\n{rows}\n",
            format!("{suite:?}").to_lowercase()
        )
    }

    /// `UPDATE_SNAPSHOTS=1` writes the tables anew.
    #[test]
    fn the_manual_is_generated_from_the_table() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/cases.md");
        let page = std::fs::read_to_string(path).unwrap();
        let mut generated = page.clone();
        for suite in [Suite::Conformance, Suite::Salesforce, Accounts, Sessions, Tenants] {
            let table = table(suite);
            let start = generated.find(&table[..table.find("` |").unwrap()]).unwrap();
            let length = generated[start..].find("\n\n").unwrap() + 2;
            generated.replace_range(start..start + length, &table);
        }
        if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
            return std::fs::write(path, generated).unwrap();
        }
        assert!(page == generated, "run this test with UPDATE_SNAPSHOTS=1");
    }
}
