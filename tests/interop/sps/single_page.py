"""A single-page app: every URL gives the same empty page, and the session is a bearer token in localStorage."""

import json

import web
from switchable import App
from web import Reply, Request

PAGE = """<!DOCTYPE html><title>App</title><link rel=icon href=data:,><main></main><script type=module>
const main = document.querySelector("main");
if (location.hash.startsWith("#token=")) {
  await new Promise((resolve) => setTimeout(resolve, 200));
  localStorage.token = location.hash.slice(7);
  history.replaceState(null, "", "/");
}
const reply = await fetch("/api", { headers: { Authorization: `Bearer ${localStorage.token}` } });
if (reply.ok) {
  main.textContent = `Hello ${(await reply.json()).name}`;
} else {
  main.innerHTML = "<button>Log in with Salesforce</button>";
  main.firstChild.onclick = async () => location.assign(await (await fetch("/start")).text());
}
// The name is in the source, so that only the rendered text can tell: Hello ada@example.com
</script>"""


class SinglePage(App):
    def home(self, request: Request) -> Reply:
        return Reply(200, PAGE, {"Content-Type": "text/html"})

    def on_start(self, request: Request) -> Reply:
        return Reply(200, self.on_login(request).headers["Location"])

    def on_acs(self, request: Request) -> Reply:
        cookie = super().on_acs(request).headers.get("Set-Cookie")
        return web.redirect("/#token=" + cookie.split(";")[0].split("=")[1] if cookie else "/?error=refused")

    def on_api(self, request: Request) -> Reply:
        login = self.sessions.get(request.headers["authorization"].removeprefix("Bearer "))
        return Reply(200, json.dumps({"name": login.name_id})) if login else Reply(401, "{}")
