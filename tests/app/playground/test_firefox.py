"""Storage, the clipboard and downloads in Firefox, whose rules for them are not Chromium's.

Playwright drives only its own build of Firefox, so these use Marionette, Mozilla's driver.
"""

import json
import os
import shutil

import pytest

from benchmarks.servers import free_port, wait_for
from tests.app.browsing import answer_to
from tests.app.playground.stored import AS_030_DID, LONG_MARKET, STORED_BY_030
from tests.support import tool

pytestmark = pytest.mark.slow

_QUIET = {
    "network.dns.disabled": True,  # The server is at an address, so nothing needs a name.
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "app.normandy.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.update.enabled": False,
    "dom.push.connection.enabled": False,
    "extensions.getAddons.cache.enabled": False,
    "media.gmp-manager.updateEnabled": False,
}
_QUOTA_KB = 2000
_CLICK_COUNTS_MS = 500  # For how long after a click a page may copy. It is 5 s by default.
_SLOW_NETWORK = """(ms) => {
  const real = fetch;
  fetch = (...given) => new Promise((go) => setTimeout(go, ms)).then(() => real(...given));
}"""


class Firefox:
    def __init__(self, driver, url, downloads):
        self.driver, self.url, self.downloads = driver, url, downloads

    def call(self, function, *arguments):
        """Runs a JavaScript function in the page, and gives what it returns or promises."""
        return self.driver.execute_script(f"return ({function})(...arguments)", arguments, sandbox=None)

    def settle(self):
        wait_for(lambda: self.call("() => !document.querySelector('[aria-busy=true]')"))

    def open(self, path="/"):
        self.driver.navigate(self.url + path)
        self.settle()

    def open_tab(self, path="/"):
        self.driver.switch_to_window(self.driver.open("tab", focus=True)["handle"])
        self.open(path)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def press(self, label):
        self.driver.find_element("xpath", f'//button[normalize-space()="{label}"]').click()
        self.settle()

    def put(self, selector, text):
        fire = (
            "(at, value) => { Object.assign(document.querySelector(at), { value }).dispatchEvent(new Event('input')); }"
        )
        self.call(fire, selector, text)

    def drop(self, path, content):
        path.write_bytes(content)
        self.call("() => { document.querySelector('#file').hidden = false; }")  # Or Marionette would not type in it.
        self.find("#file").send_keys(str(path))
        wait_for(lambda: path.name in self.find("#sheets").text)
        self.settle()

    @property
    def revenue(self):
        return self.find(".figures strong").text

    def downloaded(self, name):
        file = self.downloads / name
        return wait_for(lambda: not list(self.downloads.glob("*.part")) and file.exists() and file.read_text())


@pytest.fixture
def firefox(server, tmp_path):
    from marionette_driver.marionette import Marionette

    binary = tool(os.environ.get("FIREFOX") or shutil.which("firefox-esr") or shutil.which("firefox"), "Firefox")
    (downloads := tmp_path / "downloads").mkdir()
    prefs = _QUIET | {
        "browser.download.folderList": 2,
        "browser.download.dir": str(downloads),
        "browser.download.alwaysOpenPanel": False,
        "dom.quotaManager.temporaryStorage.fixedLimit": _QUOTA_KB,
        "dom.user_activation.transient.timeout": _CLICK_COUNTS_MS,
    }
    log = str(tmp_path / "firefox.log")
    driver = Marionette(
        bin=binary, port=free_port(), headless=True, prefs=prefs, gecko_log=log, workspace=str(tmp_path)
    )
    try:
        driver.start_session()
        driver.timeout.script = 240
        yield Firefox(driver, server.url, downloads)
    finally:
        driver.cleanup()


def test_work_outlasts_an_upgrade_a_hasty_reload_and_a_full_quota(firefox, tmp_path):
    firefox.open("/static/icon.svg")
    firefox.call(AS_030_DID, STORED_BY_030)
    firefox.open_tab()
    assert firefox.revenue == "6.5"
    firefox.press("Remove")

    firefox.put("#request", LONG_MARKET)
    firefox.driver.refresh()
    firefox.settle()
    seed = firefox.find("#seed").get_property("value")
    firefox.open_tab()
    assert [firefox.find(at).get_property("value") for at in ("#request", "#seed")] == [LONG_MARKET, seed]

    rows = b"".join(b"%s,3\n" % os.urandom(75).hex().encode() for _ in range(20 * _QUOTA_KB))
    firefox.drop(tmp_path / "large.csv", b"bidder,bid\n" + rows)
    assert "storage is full" in firefox.find("#unsaved").text and firefox.revenue == "3"
    firefox.open_tab()
    assert firefox.find("#request").get_property("value") == LONG_MARKET


def test_what_is_copied_or_downloaded_has_what_was_just_typed(firefox):
    firefox.open()
    firefox.put("#request", '{"slots": 1, "bidders": [{"id": "Zoë", "bid": 5}]}')
    firefox.settle()
    firefox.call(_SLOW_NETWORK, 2 * _CLICK_COUNTS_MS)
    firefox.put("#options [name=reserve]", "3")
    firefox.press("Copy curl")
    assert "Copied." in firefox.find("#takeaway").text
    firefox.put("#request", "")
    firefox.find("#request").send_keys("\ue009v")  # Ctrl+V
    pasted = firefox.find("#request").get_property("value")
    assert answer_to(pasted)["revenue"] == 3

    firefox.put("#request", '{"slots": 1, "reserve": 2, "bidders": [{"id": "Zoë", "bid": 5}]}')
    firefox.settle()
    firefox.put("#options [name=reserve]", "4")
    firefox.press("↓ payments.csv")
    firefox.press("↓ reply.json")
    assert (
        "Zoë,4" in firefox.downloaded("payments.csv") and json.loads(firefox.downloaded("reply.json"))["revenue"] == 4
    )
