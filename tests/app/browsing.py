"""What the tests in headless Chromium share. They wait for conditions, and for as long as a busy machine needs."""

import contextlib
import json
import os
import subprocess
from urllib.parse import urlsplit

from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)><a href='/x'>a</a>'\"$(echo)</td>\u202e" + "w" * 40
SLOTS = [{"id": "top", "ctr": 1}]
PATIENCE_MS = 240_000
expect.set_options(timeout=PATIENCE_MS)

_ENTER = """([name, text]) => {
  document.querySelector("#reset").click();
  Object.assign(document.querySelector("#request"), { value: text }).dispatchEvent(new Event("input"));
  [...document.querySelectorAll("#own button")].find((one) => one.textContent.startsWith("Make"))?.click();
  document.querySelector(`#mechanisms [value="${name}"]`).dispatchEvent(new Event("change"));
}"""
# Takes a file as it is handed to the browser, since a real download costs more than most tests.
_HANDED_OVER = """(name) => new Promise((resolve) => {
  HTMLAnchorElement.prototype.click = () => delete HTMLAnchorElement.prototype.click;
  const makeUrl = URL.createObjectURL;
  URL.createObjectURL = (blob) => {
    URL.createObjectURL = makeUrl;
    resolve(blob.text());
  };
  [...document.querySelectorAll("#takeaway button")].find((one) => one.textContent.endsWith(name)).click();
})"""


@contextlib.contextmanager
def visiting(browser, server, path="/", width=390, prefix=""):
    """Fails on a script error, a dialog, a breach of the page's policy, or a request elsewhere, which is not sent.

    A `prefix` is stripped on the way, as a proxy would.
    """
    faults, base = [], f"{server.url}{prefix}/"
    with browser.new_context(
        viewport={"width": width, "height": 800}, permissions=["clipboard-read", "clipboard-write"]
    ) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.route(lambda url: not url.startswith(base), lambda r: (faults.append(r.request.url), r.abort()))
        if prefix:
            context.route(f"{base}**", lambda r: r.continue_(url=r.request.url.replace(prefix, "", 1)))
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(server.url + prefix + path)
        yield page
    assert faults == []


def settled(page):
    page.wait_for_function("() => !document.querySelector('[aria-busy=true]')", polling=40)


def press(page, label):
    page.locator(f'button:text-is("{label}"), button:has(bdi:text-is("{label}"))').first.dispatch_event("click")
    settled(page)


def enter(page, name, request):
    """Starts afresh, types a request, and runs it by choosing its mechanism."""
    text = request if isinstance(request, str) else json.dumps(request, ensure_ascii=False)
    page.evaluate(_ENTER, [name, text])
    settled(page)


def choose(page, name):
    page.dispatch_event(f"#mechanisms [value='{name}']", "change")
    settled(page)


def fill(page, name, text):
    """Types in a control, or picks from it, and waits for the result."""
    field = page.locator(f"[name={name}]:visible").first
    if field.evaluate("field => field.matches('select')"):
        field.select_option(text)
    else:
        field.fill(text)
        field.press("Enter")
    settled(page)


def travel(page, move):
    """Goes back or forward by `move`, and waits until the page has followed."""
    page.evaluate("() => { window.moved = new Promise((resolve) => addEventListener('popstate', resolve)); }")
    move()
    page.evaluate("() => moved.then(() => new Promise((resolve) => setTimeout(resolve)))")
    settled(page)


def undo(page):
    travel(page, lambda: page.dispatch_event("#undo", "click"))


def reload(page):
    page.reload()
    settled(page)


def drop(page, **files):
    """Each file's name is its keyword with a dot for the underscore."""
    given = [{"name": n.replace("_", "."), "mimeType": "text/plain", "buffer": data} for n, data in files.items()]
    page.set_input_files("#file", given)
    settled(page)


def card(page, title):
    return page.locator(f"#result section:has(> h2:has-text('{title}'))")


def rows_of(page, title, part="tbody"):
    return (
        card(page, title)
        .locator(f"{part} tr")
        .evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.innerText))")
    )


def downloaded(page, name):
    with page.expect_download() as saving:
        press(page, name)
    return saving.value.path().read_bytes()


def handed_over(page, name):
    return page.evaluate(_HANDED_OVER, name)


def reply_of(page):
    return json.loads(handed_over(page, "reply.json"))


@contextlib.contextmanager
def requests_of(page):
    """A list that gets the path of each request made meanwhile."""
    paths = []

    def note(request):
        paths.append(urlsplit(request.url).path[1:])

    page.on("request", note)
    yield paths
    page.remove_listener("request", note)


def figure(page, label):
    return page.locator(f'.figures > div:has(.label:text-is("{label}")) strong').inner_text()


def copied(page, label):
    press(page, label)
    return page.text_content("#call pre")


def output_of(command, folder=None):
    return subprocess.check_output(command, shell=True, cwd=folder, env={"PATH": os.environ["PATH"]})


def answer_to(command, folder=None):
    return json.loads(output_of(command, folder))


def assert_sound(page):
    assert page.text_content("#errors") == ""
    assert page.locator("main img, main a").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    shown = page.inner_text("#result")
    assert shown and not any(word in shown for word in ("NaN", "undefined", "[object", "could not be run"))
