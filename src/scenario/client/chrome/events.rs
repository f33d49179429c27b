//! The DevTools events that samlsim acts on, with only the fields that it reads.

use indexmap::IndexMap;
use serde::Deserialize;

use super::commands::Header;
use super::devtools::RawEvent;
use crate::input::base64;
use crate::scenario::client::{Loss, LostCookie};

#[derive(Deserialize)]
#[serde(rename_all_fields = "camelCase")]
pub enum Event {
    #[serde(rename = "Fetch.requestPaused")]
    Paused(Paused),
    #[serde(rename = "Fetch.authRequired")]
    AuthRequired { request_id: String },
    #[serde(rename = "Page.javascriptDialogOpening")]
    Dialog {},
    #[serde(rename = "Page.frameStartedLoading")]
    StartedLoading { frame_id: String },
    #[serde(rename = "Page.frameStoppedLoading")]
    StoppedLoading { frame_id: String },
    #[serde(rename = "Network.requestWillBeSent")]
    RequestStarted(Started),
    #[serde(rename = "Network.responseReceived")]
    ReplyArrived { request_id: String, frame_id: Option<String>, r#type: String, response: Reply },
    #[serde(rename = "Network.loadingFinished", alias = "Network.loadingFailed")]
    RequestEnded { request_id: String, r#type: Option<String>, error_text: Option<String> },
    #[serde(rename = "Network.webSocketCreated")]
    WebSocket { url: String },
    #[serde(rename = "Network.requestWillBeSentExtraInfo")]
    CookiesChosen { associated_cookies: Vec<BlockedCookie> },
    #[serde(rename = "Network.responseReceivedExtraInfo")]
    CookiesOffered { blocked_cookies: Vec<BlockedCookie>, headers: Headers },
}

pub type Headers = IndexMap<String, String>;

/// A request before it is sent, or a page's reply before it is read.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Paused {
    pub request_id: String,
    pub request: Request,
    pub frame_id: Option<String>,
    pub resource_type: String,
    pub response_status_code: Option<u16>,
    pub response_error_reason: Option<String>,
    pub response_headers: Option<Vec<Header>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request {
    pub url: String,
    pub url_fragment: Option<String>,
    pub method: String,
    pub headers: Headers,
    #[serde(default)]
    post_data_entries: Vec<PostData>,
}

#[derive(Deserialize)]
struct PostData {
    bytes: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Started {
    pub request_id: String,
    /// It is empty for a worker's own script.
    pub loader_id: String,
    pub frame_id: Option<String>,
    pub r#type: Option<String>,
    pub request: Request,
    /// The reply that led to this request.
    pub redirect_response: Option<Reply>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Reply {
    pub url: String,
    pub status: u16,
    pub headers: Headers,
    #[serde(default)]
    pub from_service_worker: bool,
}

/// A cookie that the browser reports on. If it has no reasons, it was not blocked.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct BlockedCookie {
    blocked_reasons: Vec<String>,
    cookie: Option<Named>,
    cookie_line: Option<String>,
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

impl Event {
    pub fn read(raw: RawEvent) -> Option<Self> {
        // serde reads an enum from an object whose only key names the variant.
        let mut tagged = serde_json::Map::new();
        tagged.insert(raw.method, raw.params);
        serde_json::from_value(tagged.into()).ok()
    }
}

impl Request {
    pub fn form(&self) -> Option<String> {
        let parts = self.post_data_entries.iter().filter_map(|part| part.bytes.as_deref());
        let bytes: Vec<u8> = parts.filter_map(base64::decode).flatten().collect();
        (self.method == "POST").then(|| String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl BlockedCookie {
    pub fn into_lost(self) -> Option<LostCookie> {
        let is_for_elsewhere =
            |reason: &String| reason == "NotOnPath" || reason == "DomainMismatch";
        if self.blocked_reasons.iter().any(is_for_elsewhere) {
            return None;
        }
        let line = self.cookie_line.unwrap_or_default();
        let is_partitioned = line.to_ascii_lowercase().contains("partitioned");
        let name = match self.cookie {
            Some(cookie) => cookie.name,
            None => line.split_once('=')?.0.trim().to_owned(),
        };
        let loss = self.blocked_reasons.iter().find_map(|reason| {
            Some(match reason.trim_start_matches("Schemeful") {
                "SameSiteNoneInsecure" => Loss::NoneWithoutSecure,
                "SecureOnly" => Loss::SecureOverHttp,
                "InvalidPrefix" => Loss::of_prefix(name.as_bytes()),
                "NameValuePairExceedsMaxSize" => Loss::TooLarge,
                "DisallowedCharacter" => Loss::ControlCharacter,
                "InvalidDomain" => Loss::ForeignDomain,
                "SameSiteStrict" => Loss::Strict,
                "SameSiteLax" => Loss::Lax,
                "SameSiteUnspecifiedTreatedAsLax" => Loss::Unmarked,
                "SyntaxError" | "UnknownError" if is_partitioned => Loss::PartitionedWithoutSecure,
                _ => return None,
            })
        })?;
        Some(LostCookie { name, loss })
    }
}

pub fn header<'a>(headers: &'a Headers, name: &str) -> Option<&'a str> {
    headers.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
}
