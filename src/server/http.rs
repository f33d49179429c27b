//! The transport: connections, time-outs and body limits. Routes see whole requests and are
//! ordinary blocking functions.

use std::borrow::Cow;
use std::convert::Infallible;
use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::server::conn::http1;
use hyper::{Method, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::paths::{API_PATH, INSPECT_PATH};
use crate::input::limits;

/// How long a client may take over its headers, its body, or reading the last reply.
const PATIENCE: Duration = Duration::from_secs(10);
/// After this a connection is closed between requests, so a client that never reads is let go.
const CONNECTION_LIFE: Duration = Duration::from_secs(120);
/// With the body limit, this bounds the memory that clients can hold.
const MOST_CONNECTIONS: usize = 2048;
const HEADER_BYTES: usize = 128 * 1024;

pub struct Request {
    pub method: Method,
    pub path: String,
    /// As sent, since a signature covers these bytes.
    pub query: String,
    pub body: Bytes,
    headers: hyper::HeaderMap,
}

struct Routes {
    handle: Box<dyn Fn(Request) -> Reply + Send + Sync>,
    /// A capture may be large, so only one is held at a time.
    uploads: Arc<Semaphore>,
}

pub struct Reply(hyper::Response<Full<Bytes>>);

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// A header's value, whatever bytes it has.
    pub fn header_text(&self, name: &str) -> Option<String> {
        Some(String::from_utf8_lossy(self.headers.get(name)?.as_bytes()).into_owned())
    }

    pub fn has_media_type(&self, wanted: &str) -> bool {
        let media_type = self.header("content-type").and_then(|value| value.split(';').next());
        media_type.is_some_and(|media_type| media_type.trim().eq_ignore_ascii_case(wanted))
    }

    /// The decoded parameters of the query and of a form body.
    pub fn parameters(&self) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
        let is_file = self.has_media_type("application/octet-stream");
        let form = if is_file { &[][..] } else { &self.body };
        [self.query.as_bytes(), form].into_iter().flat_map(url::form_urlencoded::parse)
    }

    pub fn parameter(&self, name: &str) -> Option<String> {
        self.parameters().find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
    }

    pub fn cookie(&self, name: &str) -> Option<&str> {
        // Cookies do not tell ports apart, so another app's may be here too, in any encoding.
        let headers = self.headers.get_all(header::COOKIE).into_iter();
        let pairs = headers.flat_map(|header| header.as_bytes().split(|byte| *byte == b';'));
        let mut cookies =
            pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='));
        cookies.find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    /// The URL that the client reached us at.
    pub fn own_url(&self) -> String {
        format!("http://{}", self.header("host").unwrap_or_default())
    }
}

impl Reply {
    pub fn new(status: StatusCode, content_type: &'static str, body: String) -> Self {
        let mut response = hyper::Response::new(Full::from(body));
        *response.status_mut() = status;
        Self(response)
            .header(header::CONTENT_TYPE, content_type)
            .header(header::CACHE_CONTROL, "no-store")
            .header(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
    }

    pub fn text(status: StatusCode, text: String) -> Self {
        Self::new(status, "text/plain; charset=utf-8", text + "\n")
    }

    pub fn json(status: StatusCode, json: String) -> Self {
        Self::new(status, "application/json", json)
    }

    /// A message from outside may hold a script, so a browser must never show it as a page.
    pub fn download(file_name: &str, body: String) -> Self {
        Self::new(StatusCode::OK, "application/octet-stream", body)
            .header(header::CONTENT_DISPOSITION, &format!("attachment; filename=\"{file_name}\""))
    }

    pub fn redirect(status: StatusCode, location: &str) -> Self {
        Self::text(status, String::new()).header(header::LOCATION, location)
    }

    /// Adds a header. A value that a header cannot hold is left out rather than let split it.
    pub fn header(mut self, name: HeaderName, value: &str) -> Self {
        if let Ok(value) = HeaderValue::from_str(value) {
            self.0.headers_mut().append(name, value);
        }
        self
    }
}

/// The server works while something blocks on the runtime, and stops when that is dropped.
pub fn serve(
    listener: TcpListener,
    handle: impl Fn(Request) -> Reply + Send + Sync + 'static,
) -> io::Result<Runtime> {
    // One thread waits on sockets, and the handlers, which sign, share the cores.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(cores + 1)
        .enable_all()
        .build()?;
    listener.set_nonblocking(true)?;
    let listener = {
        let _context = runtime.enter();
        tokio::net::TcpListener::from_std(listener)?
    };
    let routes =
        Arc::new(Routes { handle: Box::new(handle), uploads: Arc::new(Semaphore::new(1)) });
    let slots = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    runtime.spawn(async move {
        while let Ok(slot) = slots.clone().acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                // The process is most likely out of file descriptors. Time-outs will free some.
                sleep(Duration::from_millis(50)).await;
                continue;
            };
            let routes = routes.clone();
            tokio::spawn(async move {
                converse(stream, routes).await;
                drop(slot);
            });
        }
    });
    Ok(runtime)
}

async fn converse(stream: tokio::net::TcpStream, routes: Arc<Routes>) {
    let _ = stream.set_nodelay(true);
    let service = hyper::service::service_fn(|request| {
        let routes = routes.clone();
        async move {
            let (Ok(Reply(response)) | Err(Reply(response))) = answer(request, routes).await;
            Ok::<_, Infallible>(response)
        }
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .max_buf_size(HEADER_BYTES)
        .serve_connection(TokioIo::new(stream), service);
    let mut connection = std::pin::pin!(connection);
    if timeout(CONNECTION_LIFE, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(PATIENCE, connection).await;
    }
}

async fn answer(request: hyper::Request<Incoming>, routes: Arc<Routes>) -> Result<Reply, Reply> {
    let (head, body) = request.into_parts();
    let is_upload = head.method == Method::POST && head.uri.path().ends_with(INSPECT_PATH);
    let limit = if is_upload { limits::UPLOAD } else { limits::HTTP_REQUEST };
    let turn = if is_upload { routes.uploads.clone().acquire_owned().await.ok() } else { None };
    let too_large = || {
        if head.uri.path().contains(API_PATH) {
            let body = serde_json::json!({ "findings": [limit.exceeded().finding()] });
            return Reply::json(StatusCode::PAYLOAD_TOO_LARGE, body.to_string());
        }
        Reply::text(StatusCode::PAYLOAD_TOO_LARGE, limit.exceeded().to_string())
    };
    if body.size_hint().lower() > limit.max as u64 {
        // Closing on unread data resets the connection, and the client would never see the reply.
        let mut rest = Limited::new(body, limits::DATA_FILE.max);
        let discard = async { while let Some(Ok(_)) = rest.frame().await {} };
        let _ = timeout(Duration::from_secs(1), discard).await;
        return Err(too_large());
    }
    let body = match timeout(PATIENCE, Limited::new(body, limit.max).collect()).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(cause)) if cause.is::<LengthLimitError>() => return Err(too_large()),
        _ => {
            return Err(Reply::text(
                StatusCode::REQUEST_TIMEOUT,
                "the request body did not arrive".into(),
            ));
        }
    };
    let request = Request {
        method: head.method,
        path: head.uri.path().to_owned(),
        query: head.uri.query().unwrap_or_default().to_owned(),
        body,
        headers: head.headers,
    };
    let failed =
        |_| Reply::text(StatusCode::INTERNAL_SERVER_ERROR, "samlsim failed on this request".into());
    let handle = move || {
        let _turn = turn;
        (routes.handle)(request)
    };
    tokio::task::spawn_blocking(handle).await.map_err(failed)
}
