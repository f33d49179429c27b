//! The example SP as a child process. `PYTHON` names an interpreter that has its requirements.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::time::Duration;

use tempfile::NamedTempFile;
use ureq::Agent;

pub struct ExampleSp {
    port: u16,
    metadata: NamedTempFile,
    process: Option<Child>,
}

impl ExampleSp {
    /// Picks its port, which the policy must know before it can start.
    pub fn reserve() -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { port, metadata: NamedTempFile::new().unwrap(), process: None }
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    pub fn start(&mut self, metadata_url: &str) {
        let metadata = agent(0).get(metadata_url).call().unwrap().body_mut().read_to_vec().unwrap();
        std::fs::write(&self.metadata, metadata).unwrap();
        let mut command = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
        command.args(["examples/sp/app.py", "--port", &self.port.to_string(), "--idp-metadata"]);
        let process = self.process.insert(command.arg(self.metadata.path()).spawn().unwrap());
        while TcpStream::connect(("127.0.0.1", self.port)).is_err() {
            assert!(process.try_wait().unwrap().is_none(), "the SP ended");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Does what a browser would, and gives the SP's own account of the session.
    pub fn log_in(&self) -> serde_json::Value {
        let page =
            agent(1).get(self.url("/login")).call().unwrap().body_mut().read_to_string().unwrap();
        let (_, rest) = page.split_once(r#"name="SAMLResponse" value=""#).unwrap();
        let form = [("SAMLResponse", rest.split('"').next().unwrap())];
        let reply = agent(0).post(self.url("/acs")).send_form(form).unwrap();
        let cookie = reply.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap();
        let session = agent(0).get(self.url("/me")).header("cookie", cookie).call().unwrap();
        serde_json::from_reader(session.into_body().into_reader()).unwrap()
    }
}

impl Drop for ExampleSp {
    fn drop(&mut self) {
        if let Some(mut process) = self.process.take() {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}

fn agent(redirects: u32) -> Agent {
    Agent::config_builder().max_redirects(redirects).proxy(None).build().new_agent()
}
