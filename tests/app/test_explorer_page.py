"""The OpenAPI explorer, in headless Chromium."""

from mechanisms.catalogue import CATALOGUE
from tests.app.browsing import visiting


def test_try_it_out_works_as_it_stands_for_every_mechanism(browser, server):
    with visiting(browser, server, "/docs", width=1200) as page:
        for name in CATALOGUE:
            block = page.locator(f"#operations-auctions-clear_{name.replace('-', '_')}")
            block.locator(".opblock-summary-control").click()
            block.get_by_role("button", name="Try it out").click()
            with page.expect_response(f"**/auctions/{name}") as sent:
                block.get_by_role("button", name="Execute").click()
            assert sent.value.json()["mechanism"] == name
            block.locator(".opblock-summary-control").click()
