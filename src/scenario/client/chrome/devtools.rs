//! A blocking connection to the browser, in the DevTools protocol.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use tungstenite::WebSocket;
use tungstenite::protocol::WebSocketConfig;
use url::Url;

use super::commands::Command;
use crate::finding::{Code, Error, ErrorKind, Finding, Result};

/// How long a busy machine may take over a command that the browser answers by itself.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct DevTools {
    socket: WebSocket<TcpStream>,
    commands_sent: u64,
    /// What came while `call` waited for something else.
    backlog: VecDeque<Message>,
}

pub enum Message {
    Response(Response),
    Event(RawEvent),
}

pub struct Response {
    pub id: u64,
    result: Value,
    error: Value,
}

/// Events are read loosely, since the user's browser may be newer than samlsim.
pub struct RawEvent {
    pub method: String,
    pub session_id: Option<String>,
    pub params: Value,
}

impl DevTools {
    pub fn connect(address: &Url) -> Result<Self> {
        let addresses = address.socket_addrs(|| None).map_err(broken)?;
        let stream = TcpStream::connect(&addresses[..]).map_err(broken)?;
        stream.set_nodelay(true).map_err(broken)?;
        stream.set_read_timeout(Some(PATIENCE)).map_err(broken)?;
        // A page's size is limited where it is read, with a message that says so.
        let config = WebSocketConfig::default().max_message_size(None).max_frame_size(None);
        let handshake =
            tungstenite::client::client_with_config(address.as_str(), stream, Some(config));
        let (socket, _) = handshake.map_err(broken)?;
        Ok(Self { socket, commands_sent: 0, backlog: VecDeque::new() })
    }

    /// Sends a command to a tab's session or to the browser, and gives its ID.
    pub fn send(&mut self, session: Option<&str>, command: &Command<'_>) -> Result<u64> {
        self.commands_sent += 1;
        let mut message = json!(command);
        message["id"] = self.commands_sent.into();
        if let Some(session) = session {
            message["sessionId"] = session.into();
        }
        self.socket.send(message.to_string().into()).map_err(broken)?;
        Ok(self.commands_sent)
    }

    /// Sends a command and waits for its answer. Use it only for a command that cannot be waiting
    /// on a paused request, since no event is handled meanwhile.
    pub fn call(&mut self, session: Option<&str>, command: &Command<'_>) -> Result<Value> {
        let failed = |cause: &str| broken(format!("{}: {cause}", json!(command)["method"]));
        let id = self.send(session, command)?;
        let deadline = Instant::now() + PATIENCE;
        loop {
            match self.read(deadline)? {
                Some(Message::Response(response)) if response.id == id => {
                    return response.result().map_err(|cause| failed(&cause));
                }
                Some(other) => self.backlog.push_back(other),
                None => return Err(failed("it timed out")),
            }
        }
    }

    /// The next message, or `None` at the deadline.
    pub fn receive(&mut self, deadline: Instant) -> Result<Option<Message>> {
        match self.backlog.pop_front() {
            Some(message) => Ok(Some(message)),
            None => self.read(deadline),
        }
    }

    fn read(&mut self, deadline: Instant) -> Result<Option<Message>> {
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Ok(None);
            }
            self.socket.get_ref().set_read_timeout(Some(left)).map_err(broken)?;
            match self.socket.read() {
                // A page's text may hold half a surrogate pair, which JSON readers refuse.
                Ok(frame) => {
                    if let Some(message) = frame.to_text().ok().and_then(Message::read) {
                        return Ok(Some(message));
                    }
                }
                Err(tungstenite::Error::Io(cause))
                    if matches!(cause.kind(), WouldBlock | TimedOut | Interrupted) => {}
                Err(cause) => return Err(broken(cause)),
            }
        }
    }
}

impl Message {
    /// Only the answer to a command has an ID.
    fn read(frame: &str) -> Option<Self> {
        let mut message: Map<String, Value> = serde_json::from_str(frame).ok()?;
        let mut take = |key: &str| message.remove(key).unwrap_or_default();
        Some(match take("id").as_u64() {
            Some(id) => {
                Self::Response(Response { id, result: take("result"), error: take("error") })
            }
            None => Self::Event(RawEvent {
                method: take("method").as_str()?.to_owned(),
                session_id: take("sessionId").as_str().map(str::to_owned),
                params: take("params"),
            }),
        })
    }
}

impl Response {
    pub fn result(self) -> Result<Value, String> {
        match self.error {
            Value::Null => Ok(self.result),
            error => Err(error["message"].as_str().unwrap_or_default().to_owned()),
        }
    }
}

pub fn broken(cause: impl Display) -> Error {
    let finding = Finding::error(Code::BrowserFailed, format!("the browser failed: {cause}"));
    Error::of(ErrorKind::Unreachable, finding.fix("run it again, or leave out --browser"))
}
