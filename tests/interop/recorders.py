"""HAR files from the developer tools of Chromium and Firefox, with the settings that they come with."""

import json
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import free_port, process, wait_for
from marionette_driver.marionette import Marionette
from playwright.sync_api import sync_playwright

# Opens the first URL with the log kept across pages, waits for a request to the second, and exports.
Recorder = Callable[[str, str], str]

CHROMIUM_REQUESTS = """async () => {
    const Logs = await import("./models/logs/logs.js");
    return Logs.NetworkLog.NetworkLog.instance().requests().filter(it => it.finished).map(it => it.url());
}"""
# What the button "Export HAR (sanitized)" runs.
CHROMIUM_EXPORT = """async () => {
    const [HAR, Logs, Common] = await Promise.all(
        ["./models/har/har.js", "./models/logs/logs.js", "./core/common/common.js"].map(path => import(path)));
    const requests = Logs.NetworkLog.NetworkLog.instance().requests();
    let text = "";
    const stream = {write: async part => { text += part; }};
    await HAR.Writer.Writer.write(stream, requests, {sanitize: true}, new Common.Progress.Progress());
    return text;
}"""

FIREFOX_OPEN = """const [url, done] = arguments;
const {require} = ChromeUtils.importESModule("resource://devtools/shared/loader/Loader.sys.mjs");
const {gDevTools} = require("devtools/client/framework/devtools");
const triggeringPrincipal = Services.scriptSecurityManager.getSystemPrincipal();
gBrowser.selectedTab = gBrowser.addTab("about:blank", {triggeringPrincipal});
gDevTools.showToolboxForTab(gBrowser.selectedTab, {toolId: "netmonitor"}).then(toolbox => {
    window.recording = toolbox;
    gBrowser.selectedBrowser.loadURI(Services.io.newURI(url), {triggeringPrincipal});
    done();
});"""
FIREFOX_REQUESTS = """const {requests} = window.recording.getPanel("netmonitor").panelWin.store.getState().requests;
return requests.filter(it => it.status || it.blockedReason).map(it => it.url);"""
FIREFOX_EXPORT = "window.recording.getHARFromNetMonitor().then(log => arguments[0](JSON.stringify({log})));"


def wait_for_end(finished: Callable[[], list[str]], last_url: str) -> None:
    """Firefox drops a request from its export for good if it is exported while under way."""
    previous: list[str] = []
    for _ in range(90):
        time.sleep(1)
        urls = finished()
        if last_url in urls and urls == previous:
            return
        previous = urls
    raise TimeoutError(f"no request to {last_url} in {previous}")


@contextmanager
def chromium(_: Path) -> Iterator[Recorder]:
    port = free_port()
    switches = [f"--remote-debugging-port={port}", f"--remote-allow-origins=http://127.0.0.1:{port}"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=switches)

        def record(url: str, last_url: str) -> str:
            with browser.new_context() as context:
                page, tools = context.new_page(), context.new_page()
                target = context.new_cdp_session(page).send("Target.getTargetInfo")["targetInfo"]["targetId"]
                tools.goto(f"http://127.0.0.1:{port}/devtools/devtools_app.html?ws=127.0.0.1:{port}/devtools/page/{target}&panel=network")
                tools.get_by_text(re.compile("^(Keep|Preserve) log$")).click()
                page.evaluate("url => { location = url; }", url)
                wait_for_end(lambda: tools.evaluate(CHROMIUM_REQUESTS), last_url)
                return str(tools.evaluate(CHROMIUM_EXPORT))

        yield record


@contextmanager
def firefox(profile: Path) -> Iterator[Recorder]:
    port, dead_port = free_port(), free_port()
    preferences = {
        "marionette.port": port,
        "devtools.netmonitor.persistlog": True,
        "datareporting.policy.dataSubmissionEnabled": False,
        "datareporting.healthreport.uploadEnabled": False,
        # All but loopback goes to a proxy that is not there.
        "network.proxy.type": 1,
        "network.proxy.socks": "127.0.0.1",
        "network.proxy.socks_port": dead_port,
        "network.proxy.failover_direct": False,
        "network.proxy.allow_bypass": False,
    }
    (profile / "user.js").write_text("".join(f'user_pref("{name}", {json.dumps(value)});\n' for name, value in preferences.items()))
    command = ["firefox-esr", "--headless", "--no-remote", "--profile", profile, "--marionette", "--remote-allow-system-access"]
    with process(*command, env={"HOME": str(profile), "PATH": "/usr/bin:/bin"}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        wait_for(child, port)
        client = Marionette("127.0.0.1", port=port)
        client.start_session()
        client.set_context(client.CONTEXT_CHROME)
        client.timeout.script = 120

        def record(url: str, last_url: str) -> str:
            client.execute_async_script(FIREFOX_OPEN, [url])
            wait_for_end(lambda: client.execute_script(FIREFOX_REQUESTS), last_url)
            return str(client.execute_async_script(FIREFOX_EXPORT))

        yield record
        client.delete_session()
