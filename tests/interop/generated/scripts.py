"""The ways in which a generated app's pages use JavaScript. Each takes the content of a page, and gives its markup."""

import json
from collections.abc import Callable

SPINNER = '<main><div class="spinner" style="width:2em;height:2em"></div></main>'
# It keeps no timer and makes no request while it works, so nothing but the page's look tells that it is busy.
WORKER = "onmessage = () => { const end = Date.now() + 400; while (Date.now() < end); postMessage(0) }"
SERVICE_WORKER = """
oninstall = () => skipWaiting();
onfetch = (event) => event.respondWith(fetch(event.request).then(async (reply) =>
  reply.type === "opaqueredirect" ? reply : new Response(await reply.text(), { status: reply.status, headers: reply.headers })));
"""
FILES = {"/worker.js": WORKER, "/service-worker.js": SERVICE_WORKER}


def shown_by(content: str) -> str:
    literal = json.dumps(content).replace("<", "\\u003c")
    return f'() => (document.querySelector("main").innerHTML = {literal})'


def after_work(before: str, content: str) -> str:
    return f'{before}<script>const worker = new Worker("/worker.js"); worker.onmessage = {shown_by(content)}; worker.postMessage(0)</script>'


def polls(content: str) -> str:
    poll = 'setInterval(async () => (news.textContent = await (await fetch("/poll")).text()), 2000)'
    return f"{content}<p id=news></p><script>{poll}</script>"


def keeps_connections(content: str) -> str:
    return f'{content}<script>new Worker("/worker.js"); new EventSource("/wait"); (async () => {{ for (;;) await fetch("/wait") }})()</script>'


def with_service_worker(content: str) -> str:
    return f'{SPINNER}<script>navigator.serviceWorker.register("/service-worker.js"); navigator.serviceWorker.ready.then({shown_by(content)})</script>'


def in_shadow_dom(content: str) -> str:
    content = content.replace("<button>", '<span role="button" onclick="this.closest(\'form\').requestSubmit()">').replace("</button>", "</span>")
    literal = json.dumps(content).replace("<", "\\u003c")
    return f'<main></main><script>document.querySelector("main").attachShadow({{ mode: "closed" }}).innerHTML = {literal}</script>'


SHAPES: dict[str, Callable[[str], str]] = {
    "none": lambda content: content,
    "polls": polls,
    "keeps-connections": keeps_connections,
    "spinner": lambda content: after_work(SPINNER, content),
    "starts-as-a-visitor": lambda content: after_work("<main><p>Hello, guest</main>", content),
    "service-worker": with_service_worker,
    "shadow-dom": in_shadow_dom,
}
