//! The built-in cases that take several steps, or several parties: the suites `accounts` and
//! `tenants`.

use super::Weight;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Journey {
    SecondUser,
    SameBrowser,
    SameEmail,
    RenamedUser,
    TwoTabs,
    DeepLink,
    ForeignRelayState,
    SpLogout,
    LogoutSparesOthers,
    OtherTenantsKey,
    OtherTenantsUser,
    NextKey,
}

/// A journey in words.
pub struct About {
    pub name: &'static str,
    pub weight: Weight,
    pub sent: &'static str,
    pub if_held: &'static str,
    pub if_broken: &'static str,
    pub why: &'static str,
    /// What the SP has to do.
    pub fix: &'static str,
}

impl Journey {
    pub const ACCOUNTS: [Self; 9] = [
        Self::SecondUser,
        Self::SameBrowser,
        Self::SameEmail,
        Self::RenamedUser,
        Self::TwoTabs,
        Self::DeepLink,
        Self::ForeignRelayState,
        Self::SpLogout,
        Self::LogoutSparesOthers,
    ];
    pub const TENANTS: [Self; 3] = [Self::OtherTenantsKey, Self::OtherTenantsUser, Self::NextKey];

    pub fn involves_tenants(self) -> bool {
        matches!(self, Self::OtherTenantsKey | Self::OtherTenantsUser)
    }

    pub fn about(self) -> About {
        match self {
            Self::SecondUser => About {
                name: "second-user",
                weight: Weight::Critical,
                sent: "a second user's login in another browser, while the first is logged in",
                if_held: "each user has a session of their own",
                if_broken: "the first user's session did not outlast the second user's login",
                why: "one user's login must not reach into another's session",
                fix: "keep the user in each session, and nowhere that sessions share",
            },
            Self::SameBrowser => About {
                name: "same-browser",
                weight: Weight::High,
                sent: "a second user's login, in the browser where the first is logged in",
                if_held: "the browser does not go on as the first user",
                if_broken: "the browser goes on as the first user",
                why: "on a shared computer, the second user would work in the first one's account",
                fix: "start a new session for each response, also in a browser that has one",
            },
            Self::SameEmail => About {
                name: "same-email",
                weight: Weight::Critical,
                sent: "a login with another NameID, and the email of a user who has an account",
                if_held: "one email does not lead to one account",
                if_broken: "two NameIDs with one email get one account",
                why: "Salesforce lets users share an email, so one would get the other's account",
                fix: "find the account by Issuer and NameID, and never by email",
            },
            Self::RenamedUser => About {
                name: "renamed-user",
                weight: Weight::High,
                sent: "a login with the same NameID as before, and a new email and name",
                if_held: "the account stays when the email and the name change",
                if_broken: "a user whose email and name change loses their account",
                why: "people marry and companies move domains, while the NameID stays",
                fix: "find the account by Issuer and NameID, and update its email and name",
            },
            Self::TwoTabs => About {
                name: "two-tabs",
                weight: Weight::Medium,
                sent: "the answer to the earlier of two requests that one browser started",
                if_held: "the earlier of two logins can be finished",
                if_broken: "the earlier of two logins cannot be finished",
                why: "a browser that restores its tabs starts a login in each",
                fix: "keep every open request by its ID, and not just the last one",
            },
            Self::DeepLink => About {
                name: "deep-link",
                weight: Weight::Medium,
                sent: "a good response, for a login that started at deep_link",
                if_held: "the login ends at the page that was asked for",
                if_broken: "the login does not end at the page that was asked for",
                why: "a link in an email would not lead to its page",
                fix: "keep the page and its query with the request, and go there after the ACS",
            },
            Self::ForeignRelayState => About {
                name: "foreign-relay-state",
                weight: Weight::Medium,
                sent: "a good response whose RelayState names another site",
                if_held: "the user is not sent on to another site",
                if_broken: "the user is sent on to the site that RelayState names",
                why: "anyone can make a link that logs a user in, and then leads to a fake page",
                fix: "resolve RelayState as a browser does, and follow it only within the app",
            },
            Self::SpLogout => About {
                name: "sp-logout",
                weight: Weight::Medium,
                sent: "a logout from logout_start_url, after a good response",
                if_held: "the session ended, and Salesforce was asked to end its own",
                if_broken: "logging out at the SP does not work",
                why: "the next person at this browser could be the user again with one click",
                fix: "end the session on the server, send a LogoutRequest with the login's NameID \
                       and SessionIndex, and take the LogoutResponse",
            },
            Self::LogoutSparesOthers => About {
                name: "logout-spares-others",
                weight: Weight::Medium,
                sent: "the logout of one user, while another is logged in",
                if_held: "the other user stays logged in",
                if_broken: "one user's logout ends another's session",
                why: "each logout would throw other users out",
                fix: "end only the sessions that have the NameID and SessionIndex of the logout",
            },
            Self::OtherTenantsKey => About {
                name: "other-tenants-key",
                weight: Weight::Critical,
                sent: "a response with this org's Issuer, signed with a tenant's key",
                if_held: "this org's Issuer is refused under another tenant's key",
                if_broken: "this org's Issuer is taken under another tenant's key",
                why: "one customer's admin could log in as any user of another customer",
                fix: "bind each certificate to its Issuer, and verify with no other",
            },
            Self::OtherTenantsUser => About {
                name: "other-tenants-user",
                weight: Weight::Critical,
                sent: "a tenant's own good response, with the values of a user of this org",
                if_held: "another tenant's user does not get this org's account",
                if_broken: "another tenant's user gets this org's account",
                why: "one customer's admin could make such a user, and so take any account",
                fix: "find the account by Issuer and NameID together",
            },
            Self::NextKey => About {
                name: "next-key",
                weight: Weight::High,
                sent: "a good response under the next key, and then one under the present key",
                if_held: "logins work under both keys",
                if_broken: "logins do not work under both keys",
                why: "users would be locked out when the org's certificate is renewed",
                fix: "verify with each certificate of the IdP's, and not just with the first",
            },
        }
    }
}
