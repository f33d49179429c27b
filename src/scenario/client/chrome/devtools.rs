//! A blocking connection to the browser. chromiumoxide brings the transport and the commands. Its
//! `Browser` is left out, since that answers paused requests itself.

use std::collections::VecDeque;
use std::fmt::Display;
use std::time::{Duration, Instant};

use chromiumoxide::cdp::browser_protocol::target::SessionId;
use chromiumoxide::error::CdpError;
use chromiumoxide::types::{CallId, EventMessage, Message, MethodId, Response};
use chromiumoxide::{Command, Connection, Method};
use futures_util::StreamExt;
use serde::Deserialize;
use tokio::runtime::Runtime;

use crate::finding::{Code, Error, ErrorKind, Finding, Result};

/// For a command that the browser answers by itself, on a busy machine.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct DevTools {
    connection: Connection<RawEvent>,
    runtime: Runtime,
    /// What came while `call` waited for something else.
    backlog: VecDeque<Message<RawEvent>>,
}

/// Events are read loosely, since the user's browser may be newer than the crate's protocol.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RawEvent {
    pub method: String,
    pub session_id: Option<String>,
    pub params: serde_json::Value,
}

impl DevTools {
    pub fn connect(address: &str) -> Result<Self> {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(broken)?;
        let connecting =
            async { tokio::time::timeout(PATIENCE, Connection::connect(address)).await };
        let connection = runtime.block_on(connecting).map_err(broken)?.map_err(broken)?;
        Ok(Self { connection, runtime, backlog: VecDeque::new() })
    }

    /// Queues a command, which goes out with the next `call` or `receive`.
    pub fn send(&mut self, session: Option<&SessionId>, command: impl Command) -> Result<CallId> {
        let parameters = serde_json::to_value(&command).map_err(broken)?;
        let queued =
            self.connection.submit_command(command.identifier(), session.cloned(), parameters);
        queued.map_err(broken)
    }

    /// Only for a command that cannot be waiting on a paused request.
    pub fn call<C: Command>(
        &mut self,
        session: Option<&SessionId>,
        command: C,
    ) -> Result<serde_json::Value> {
        let name = command.identifier();
        let id = self.send(session, command)?;
        let deadline = Instant::now() + PATIENCE;
        loop {
            match self.read(deadline)? {
                Some(Message::Response(response)) if response.id == id => {
                    return result(response).map_err(|cause| broken(format!("{name}: {cause}")));
                }
                Some(other) => self.backlog.push_back(other),
                None => return Err(broken(format!("{name} timed out"))),
            }
        }
    }

    /// The next message, or `None` at the deadline.
    pub fn receive(&mut self, deadline: Instant) -> Result<Option<Message<RawEvent>>> {
        match self.backlog.pop_front() {
            Some(message) => Ok(Some(message)),
            None => self.read(deadline),
        }
    }

    fn read(&mut self, deadline: Instant) -> Result<Option<Message<RawEvent>>> {
        loop {
            let next =
                async { tokio::time::timeout_at(deadline.into(), self.connection.next()).await };
            match self.runtime.block_on(next) {
                Ok(Some(Ok(message))) => return Ok(Some(message)),
                // A page's text may hold half a surrogate pair, which JSON readers refuse.
                Ok(Some(Err(CdpError::InvalidMessage(..)))) => {}
                Ok(Some(Err(cause))) => return Err(broken(cause)),
                Ok(None) => return Err(broken("it has ended")),
                Err(_elapsed) => return Ok(None),
            }
        }
    }
}

impl Method for RawEvent {
    fn identifier(&self) -> MethodId {
        self.method.clone().into()
    }
}

impl EventMessage for RawEvent {
    fn session_id(&self) -> Option<&str> {
        self.session_id.as_deref()
    }
}

pub fn result(response: Response) -> Result<serde_json::Value, String> {
    match response.error {
        Some(error) => Err(error.message),
        None => Ok(response.result.unwrap_or_default()),
    }
}

pub fn broken(cause: impl Display) -> Error {
    let finding = Finding::error(Code::BrowserFailed, format!("the browser failed: {cause}"));
    Error::of(ErrorKind::Unreachable, finding.help("run it again, or leave out --browser"))
}
