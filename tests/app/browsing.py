"""What the tests in headless Chromium share. They wait for conditions, and for as long as a busy machine needs."""

import contextlib
import json

from playwright.sync_api import expect

PATIENCE_MS = 240_000
expect.set_options(timeout=PATIENCE_MS)


@contextlib.contextmanager
def visiting(browser, server, path="/", width=390, prefix=""):
    """Fails on a script error, a dialog, a breach of the page's policy, or a request elsewhere, which is not sent.

    A `prefix` is stripped on the way, as a proxy would.
    """
    faults, base = [], f"{server.url}{prefix}/"
    with browser.new_context(viewport={"width": width, "height": 800}, permissions=["clipboard-read"]) as context:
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
    page.wait_for_function("() => !document.querySelector('[aria-busy=true]')")


def press(page, label):
    page.locator(f"button:text-is('{label}'), button:has(bdi:text-is('{label}'))").first.dispatch_event("click")
    settled(page)


def enter(page, name, request):
    """Types a request, and runs it by choosing its mechanism."""
    if page.locator(".sheet").count():
        press(page, "Example")
    text = request if isinstance(request, str) else json.dumps(request)
    page.eval_on_selector("#request", "(e, text) => { e.value = text; e.dispatchEvent(new Event('input')); }", text)
    page.dispatch_event(f"#mechanisms [value='{name}']", "change")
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


def assert_sound(page):
    assert page.text_content("#errors") == ""
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    shown = page.inner_text("#result")
    assert shown and not any(word in shown for word in ("NaN", "undefined", "[object", "could not be run"))
