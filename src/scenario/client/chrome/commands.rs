//! The DevTools commands that samlsim sends, with only the parameters that it sets.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

#[derive(Serialize)]
#[serde(tag = "method", content = "params", rename_all_fields = "camelCase")]
pub enum Command<'a> {
    #[serde(rename = "Target.createBrowserContext")]
    CreateContext {},
    #[serde(rename = "Target.disposeBrowserContext")]
    DisposeContext { browser_context_id: &'a str },
    #[serde(rename = "Target.createTarget")]
    CreateTab { url: &'a str, browser_context_id: &'a str },
    #[serde(rename = "Target.closeTarget")]
    CloseTab { target_id: &'a str },
    #[serde(rename = "Target.attachToTarget")]
    Attach { target_id: &'a str, flatten: bool },
    #[serde(rename = "Browser.setDownloadBehavior")]
    SetDownloads { behavior: &'a str, browser_context_id: &'a str },

    #[serde(rename = "Page.enable")]
    EnablePage {},
    #[serde(rename = "Page.addScriptToEvaluateOnNewDocument")]
    AddScript { source: &'a str },
    #[serde(rename = "Page.navigate")]
    Navigate { url: &'a str },
    #[serde(rename = "Page.handleJavaScriptDialog")]
    AnswerDialog { accept: bool },
    #[serde(rename = "Page.captureScreenshot")]
    Screenshot {},
    #[serde(rename = "Runtime.evaluate")]
    Evaluate { expression: String, return_by_value: bool, await_promise: bool, user_gesture: bool },

    #[serde(rename = "Network.enable")]
    EnableNetwork {},
    #[serde(rename = "Network.setCacheDisabled")]
    SetCacheDisabled { cache_disabled: bool },
    #[serde(rename = "Storage.getCookies")]
    GetCookies { browser_context_id: &'a str },
    #[serde(rename = "Storage.setCookies")]
    SetCookies { cookies: &'a [Cookie], browser_context_id: &'a str },
    #[serde(rename = "Storage.clearCookies")]
    ClearCookies { browser_context_id: &'a str },

    #[serde(rename = "Fetch.enable")]
    Intercept { patterns: &'a [RequestPattern], handle_auth_requests: bool },
    #[serde(rename = "Fetch.continueRequest")]
    Continue {
        request_id: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        headers: Option<Vec<Header>>,
    },
    #[serde(rename = "Fetch.continueWithAuth")]
    AnswerChallenge { request_id: &'a str, auth_challenge_response: ChallengeResponse },
    #[serde(rename = "Fetch.fulfillRequest")]
    Fulfil { request_id: &'a str, response_code: u16, response_headers: Vec<Header>, body: String },
    #[serde(rename = "Fetch.failRequest")]
    Fail { request_id: &'a str, error_reason: &'a str },
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RequestPattern {
    pub request_stage: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resource_type: Option<&'static str>,
}

#[derive(Serialize)]
#[serde(tag = "response")]
pub enum ChallengeResponse {
    CancelAuth,
}

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub name: String,
    pub value: String,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Cookie {
    pub name: String,
    pub value: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub same_site: Option<SameSite>,
    /// Its scope and its other attributes, which go back to the browser as they came.
    #[serde(flatten)]
    pub rest: Map<String, Value>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum SameSite {
    Strict,
    Lax,
    None,
}

impl Header {
    pub fn new(name: &str, value: &str) -> Self {
        Self { name: name.to_owned(), value: value.to_owned() }
    }
}
