//! Finding the browser, starting it with a throwaway profile, and ending it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use url::Url;

use crate::cleanup::CleanupGuard;
use crate::finding::{Code, Error, Finding, Result};
use crate::net::Network;
use crate::text::{join, shorten};

const START_TIME: Duration = Duration::from_secs(60);
const STOP_TIME: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(10);

/// The file in the profile that takes the browser's standard error.
const LOG: &str = "log";

/// Where it writes its DevTools port and path. On Windows its standard error may not have them. A
/// snap has a temporary folder of its own, so there only its standard error does.
const PORT_FILE: &str = "DevToolsActivePort";

/// Chrome stops to warn of a form that an HTTPS page posts to plain HTTP. Production is HTTPS.
const PREFERENCES: &str = r#"{"profile": {"mixed_forms_warnings": false}}"#;

const NAMES: [&str; 7] = [
    "google-chrome",
    "google-chrome-stable",
    "chromium",
    "chromium-browser",
    "chrome",
    "microsoft-edge",
    "msedge",
];

/// Where installers put a browser without adding it to the PATH.
const INSTALLED: &[&str] = if cfg!(target_os = "macos") {
    &[
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
        "/Applications/Chromium.app/Contents/MacOS/Chromium",
        "/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
    ]
} else if cfg!(windows) {
    &[
        r"C:\Program Files\Google\Chrome\Application\chrome.exe",
        r"C:\Program Files (x86)\Google\Chrome\Application\chrome.exe",
        r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
        r"C:\Program Files\Microsoft\Edge\Application\msedge.exe",
    ]
} else {
    &[]
};

const FLAGS: [&str; 18] = [
    "--headless",
    "--remote-debugging-port=0",
    "--no-first-run",
    "--no-startup-window",
    "--disable-gpu",
    "--disable-extensions",
    "--password-store=basic",
    "--use-mock-keychain",
    // On Windows, Chrome and Edge would otherwise start a second process and end this one.
    "--do-not-de-elevate",
    "--edge-skip-compat-layer-relaunch",
    // Nothing may leave the machine but what the host guard has seen.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-proxy-server",
    "--webrtc-ip-handling-policy=disable_non_proxied_udp",
    // Timers must run on time in a tab that nobody sees.
    "--disable-background-timer-throttling",
    // The first two would change URLs and add pages. The others only cost time.
    "--disable-features=HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,BackForwardCache,\
     SpareRendererForSitePerProcess,Translate,OptimizationHints,MediaRouter,InitialWebUI,\
     WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup,PreloadTopChromeWebUI",
];

/// Dropping it ends the browser and removes its profile.
pub struct Process {
    _running: CleanupGuard<Running>,
}

struct Running {
    child: Child,
    /// The browser ends when this closes, so it does even if samlsim is killed outright.
    lifeline: Option<Lifeline>,
    profile: TempDir,
}

/// The program that was `named`, or else the first browser in `folders` or in a usual place.
pub fn find(named: Option<&Path>, folders: &[PathBuf]) -> Result<PathBuf> {
    let in_folders = |name: &Path| -> Vec<PathBuf> {
        let mut name = name.to_owned();
        if cfg!(windows) {
            name.set_extension("exe");
        }
        folders.iter().map(|folder| folder.join(&name)).collect()
    };
    let (candidates, problem) = match named {
        Some(path) => (
            [vec![std::path::absolute(path).unwrap_or_default()], in_folders(path)].concat(),
            format!("there is no browser at {}", path.display()),
        ),
        None => {
            let on_path = NAMES.iter().flat_map(|name| in_folders(Path::new(name)));
            let folders = folders.iter().map(|folder| folder.display().to_string());
            let places = folders.chain(INSTALLED.iter().map(|path| (*path).to_owned()));
            let problem = format!(
                "no browser was found: looked for {} on the PATH ({})",
                join(NAMES, "and"),
                join(places, "and")
            );
            (on_path.chain(INSTALLED.iter().map(PathBuf::from)).collect(), problem)
        }
    };
    candidates.into_iter().find(|path| path.is_file()).ok_or_else(|| no_browser(problem))
}

impl Process {
    /// The process, and the address of its DevTools.
    pub fn start(program: &Path, network: &Network) -> Result<(Self, Url)> {
        let failed =
            |cause: String| no_browser(format!("{} did not start: {cause}", program.display()));
        let running = CleanupGuard::new(|| spawn(program, network));
        let running = running.map_err(|cause| failed(cause.to_string()))?;
        let log = running.with(|running| running.profile.path().join(LOG)).unwrap_or_default();
        let deadline = Instant::now() + START_TIME;
        loop {
            let has_ended = running.with(Running::has_ended).unwrap_or(true);
            let text = fs::read(&log).unwrap_or_default();
            let text = String::from_utf8_lossy(&text);
            let address = address_in_file(&log.with_file_name(PORT_FILE)).or(address_in_log(&text));
            if let Some(address) = address {
                return Ok((Self { _running: running }, address));
            }
            if has_ended || Instant::now() > deadline {
                let last_words = text.lines().last().unwrap_or("it offered no DevTools");
                return Err(failed(shorten(last_words, 300).into_owned()));
            }
            std::thread::sleep(POLL);
        }
    }
}

fn address_in_file(port_file: &Path) -> Option<Url> {
    let text = fs::read_to_string(port_file).ok()?;
    let (port, path) = text.trim().split_once('\n')?;
    whole_address(&format!("ws://127.0.0.1:{}{path}", port.trim()))
}

fn address_in_log(log: &str) -> Option<Url> {
    whole_address(log.lines().find_map(|line| line.strip_prefix("DevTools listening on "))?.trim())
}

/// `None` until all of it has been written: the path ends in a UUID.
fn whole_address(address: &str) -> Option<Url> {
    let is_whole = address.rsplit('/').next()?.len() == 36;
    Url::parse(address).ok().filter(|_| is_whole)
}

fn spawn(program: &Path, network: &Network) -> io::Result<Running> {
    let profile = tempfile::Builder::new().prefix("samlsim-browser-").tempdir()?;
    fs::create_dir(profile.path().join("Default"))?;
    fs::write(profile.path().join("Default/Preferences"), PREFERENCES)?;
    let mut command = Command::new(program);
    let mut user_data_dir = std::ffi::OsString::from("--user-data-dir=");
    user_data_dir.push(profile.path());
    command.args(FLAGS).arg(user_data_dir);
    // WebSockets and early connections are never paused, but they do need an address.
    command
        .arg(format!("--host-resolver-rules={}", network.hosts.resolver_rules(&network.origins)));
    if network.has_own_roots {
        // Chrome takes no CA file, so samlsim checks each origin's certificate before it is used.
        command.arg("--ignore-certificate-errors");
    }
    // Its crash reporter would otherwise write to the user's own folders.
    command.env("CHROME_CONFIG_HOME", profile.path());
    command
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(File::create(profile.path().join(LOG))?);
    let lifeline = tie(&mut command)?;
    Ok(Running { child: command.spawn()?, lifeline, profile })
}

#[cfg(unix)]
type Lifeline = std::os::unix::net::UnixStream;
#[cfg(not(unix))]
type Lifeline = ();

#[cfg(unix)]
fn tie(command: &mut Command) -> io::Result<Option<Lifeline>> {
    use command_fds::{CommandFdExt, FdMapping};
    use std::os::unix::process::CommandExt;

    // Chrome refuses to run its sandbox as root. Everyone else keeps it.
    if rustix::process::geteuid().is_root() {
        command.arg("--no-sandbox");
    }
    let (ours, theirs) = Lifeline::pair()?;
    let mappings = vec![
        FdMapping { parent_fd: theirs.try_clone()?.into(), child_fd: 3 },
        FdMapping { parent_fd: theirs.into(), child_fd: 4 },
    ];
    command.arg("--remote-debugging-pipe").process_group(0);
    command.fd_mappings(mappings).map_err(io::Error::other)?;
    Ok(Some(ours))
}

#[cfg(not(unix))]
fn tie(_: &mut Command) -> io::Result<Option<Lifeline>> {
    Ok(None)
}

impl Running {
    fn has_ended(&mut self) -> bool {
        !matches!(self.child.try_wait(), Ok(None))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.lifeline.take().is_some() {
            let deadline = Instant::now() + STOP_TIME;
            while !self.has_ended() && Instant::now() < deadline {
                std::thread::sleep(POLL);
            }
        }
        // Its helpers may outlive it for a moment, and write to the profile as it is removed.
        #[cfg(unix)]
        {
            use rustix::process::{Pid, Signal, kill_process_group};
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn no_browser(problem: String) -> Error {
    let help = "install Chrome, Chromium or Edge, or name its program with --browser=PATH";
    Finding::error(Code::NoBrowser, problem).fix(help).into()
}
