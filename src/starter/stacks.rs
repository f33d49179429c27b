//! Where common stacks start a login and show a session, going by the path of their ACS.

use crate::idp::Change;

/// `*` in a path stands for the provider's name, which the ACS path gives.
pub struct Stack {
    pub name: &'static str,
    acs: &'static str,
    /// Relative to what comes before `acs`, unless it starts with a slash.
    pub login: &'static str,
    /// More lines for `[sp]`.
    pub lines: &'static [&'static str],
    pub session: &'static str,
    /// Whether the session page answers 200 to a visitor too.
    pub is_session_page_public: bool,
    /// The stack's own settings that mend a failure. `docs/stacks.md` lists them, and CI tries each.
    pub fixes: &'static [(Change, &'static str)],
}

/// A stack, as one app has it.
pub struct Match<'a> {
    pub stack: &'static Stack,
    prefix: &'a str,
    pub provider: &'a str,
}

/// The first that fits counts. `tests/interop/test_stacks.py` tries each on the real thing.
const STACKS: [Stack; 9] = [
    Stack {
        name: "Spring Security",
        acs: "/login/saml2/sso/*",
        login: "saml2/authenticate/*",
        lines: &[],
        session: "",
        is_session_page_public: false,
        fixes: &[],
    },
    Stack {
        name: "better-auth",
        acs: "/sso/saml2/sp/acs/*",
        login: "sign-in/sso",
        lines: &[r#"login_json = { providerId = "*", callbackURL = "/" }"#],
        session: "get-session",
        is_session_page_public: true,
        fixes: &[(
            Change::IdpInitiated,
            "`allowIdpInitiated: true` does that, but then `replay` fails",
        )],
    },
    Stack {
        name: "django-allauth",
        acs: "/saml/*/acs/",
        login: "saml/*/login/",
        lines: &[r#"login_click = "Continue""#],
        session: "email/",
        is_session_page_public: false,
        fixes: &[(
            Change::IdpInitiated,
            "`reject_idp_initiated_sso: False` does that, but then `replay` fails",
        )],
    },
    Stack {
        name: "djangosaml2",
        acs: "/saml2/acs/",
        login: "saml2/login/",
        lines: &[],
        session: "/accounts/profile/",
        is_session_page_public: false,
        fixes: &[(
            Change::IdpInitiated,
            "`allow_unsolicited: True` does that, but then `replay` and `wrong-in-response-to` fail",
        )],
    },
    Stack {
        name: "SimpleSAMLphp",
        acs: "/module.php/saml/sp/saml2-acs.php/*",
        login: "/",
        lines: &[],
        session: "/",
        is_session_page_public: false,
        fixes: &[(Change::Replay, "`'store.type' => 'sql'` does that")],
    },
    // An app behind it is given with --login-url and --session-url. Its own is the account console.
    Stack {
        name: "Keycloak",
        acs: "/broker/*/endpoint",
        login: "account/",
        lines: &[r#"login_click = "*""#, "browser = true"],
        session: "account/",
        is_session_page_public: false,
        fixes: &[],
    },
    Stack {
        name: "Jackson",
        acs: "/api/oauth/saml",
        login: "login",
        lines: &[],
        session: "",
        is_session_page_public: true,
        fixes: &[],
    },
    Stack {
        name: "social-auth-app-django",
        acs: "/complete/saml/",
        login: "/accounts/login/",
        lines: &[],
        session: "/accounts/profile/",
        is_session_page_public: false,
        fixes: &[],
    },
    Stack {
        name: "gosaml2",
        acs: "/v1/_saml_callback",
        login: "login",
        lines: &[],
        session: "",
        is_session_page_public: true,
        fixes: &[],
    },
];

pub fn recognise(acs_path: &str) -> Option<Match<'_>> {
    STACKS.iter().find_map(|stack| {
        let Some((before, after)) = stack.acs.split_once('*') else {
            return Some(Match { stack, prefix: acs_path.strip_suffix(stack.acs)?, provider: "" });
        };
        let (prefix, provider) = acs_path.strip_suffix(after)?.rsplit_once(before)?;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        let is_name = !provider.is_empty() && provider.chars().all(is_plain);
        is_name.then_some(Match { stack, prefix, provider })
    })
}

impl Match<'_> {
    pub fn path(&self, pattern: &str) -> String {
        let path = pattern.replace('*', self.provider);
        if path.starts_with('/') { path } else { format!("{}/{path}", self.prefix) }
    }
}
