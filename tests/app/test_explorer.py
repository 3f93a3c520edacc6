"""What /docs tells a reader, and its file picker."""

import json
import re

import pytest
from playwright.sync_api import expect

import mechanisms
from app.api.operations import OPERATIONS
from mechanisms.catalogue import CATALOGUE
from tests.app.browsing import visiting
from tests.app.support import BIDS, MARKET


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


def fields(node, path=""):
    """Every property of every schema, at any depth."""
    if isinstance(node, dict):
        yield from ((f"{path}/{name}", schema) for name, schema in node.get("properties", {}).items())
    if isinstance(node, dict | list):
        for key, inner in node.items() if isinstance(node, dict) else enumerate(node):
            yield from fields(inner, f"{path}/{key}")


def test_every_field_is_described(document):
    found = dict(fields(document))
    assert "/components/schemas/Payment/amount" in found
    assert [path for path, schema in found.items() if not schema.get("description")] == []


def test_every_route_has_a_sentence_and_an_example_reply(document):
    for path, methods in document["paths"].items():
        (described,) = methods.values()
        assert described["summary"].endswith((".", "?")), path
        assert any(form.get("example") for form in described["responses"]["200"]["content"].values()), path


@pytest.mark.parametrize("path", [path for path, operation in OPERATIONS.items() if operation.route != "batch"])
def test_the_example_reply_is_what_the_example_request_gets(client, document, path):
    described = document["paths"][path]["post"]
    request = described["requestBody"]["content"]["application/json"]["examples"]["example"]["value"]
    shown = described["responses"]["200"]["content"]["application/json"]["example"]
    seed = {"seed": shown["seed"]} if "seed" in shown and "market" not in request else {}
    assert client.post(path, json=request | seed).json() == shown


def test_a_sheet_can_be_picked_and_sent(browser, server):
    with visiting(browser, server, "/docs", width=1200) as page:
        block = page.locator("#operations-auctions-clear_position")
        block.locator(".opblock-summary-control").click()
        block.get_by_label("Request content type").select_option("multipart/form-data")
        block.locator(".try-out__btn").click()
        marked = block.locator("[data-property-name]:has(.required)")
        assert {row.get_attribute("data-property-name") for row in marked.all()} == {"bidders", "slots"}
        picker = block.locator("[data-property-name=bidders] input[type=file]")
        picker.set_input_files({"name": "bids.csv", "mimeType": "text/plain", "buffer": BIDS})
        for part, typed in (("slots", "2"), ("seed", "1")):
            block.locator(f"[data-property-name={part}] input[type=text]").fill(typed)
        page.wait_for_timeout(500)  # Swagger UI takes up what is typed only after a pause.
        block.locator(".execute").click()
        reply = block.locator(".live-responses-table .highlight-code code").inner_text()
        block.get_by_label("Request content type").select_option("application/json")
        expect(block.locator(".body-param__text")).to_have_value(re.compile('"id": "acme"'))
        with page.expect_response("**/auctions/position*") as sent:
            block.locator(".execute").click()
        assert sent.value.status == 200
    assert json.loads(reply) == json.loads(mechanisms.run("position", MARKET).to_json())


def test_try_it_out_works_for_every_mechanism_even_from_its_schema(browser, server):
    with visiting(browser, server, "/docs", width=1200) as page:
        for name in CATALOGUE:
            block = page.locator(f"#operations-auctions-clear_{name.replace('-', '_')}")
            block.locator(".opblock-summary-control").click()
            if name in ("position", "clinching"):
                block.locator(".opblock-section-request-body").get_by_role("tab", name="Schema").click()
            block.locator(".try-out__btn").click()
            with page.expect_response(f"**/auctions/{name}*") as sent:
                block.locator(".execute").click()
            assert sent.value.json()["mechanism"] == name
            block.locator(".opblock-summary-control").click()
