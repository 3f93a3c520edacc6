"""Generated clients send every default that the OpenAPI document names, so sending them must change no reply."""

import json
from pathlib import Path

import orjson
import pytest

from app.api.operations import OPERATIONS
from app.jobs.answering import answer
from app.main import app
from tests.app.support import without_echoes
from tests.pins import replays

SINGLE = [path for path, operation in OPERATIONS.items() if operation.route != "batch"]


def members(schema):
    """The alternatives of a schema, with their references followed."""
    if "$ref" in schema:
        return members(app.openapi()["components"]["schemas"][schema["$ref"].split("/")[-1]])
    return [each for member in schema.get("anyOf", schema.get("oneOf", [])) for each in members(member)] or [schema]


def fits(schema, value):
    fields = schema.get("properties", {})
    if schema.get("type") != "object" or not set(schema.get("required", [])) <= set(value):
        return False
    return all(
        fields[name].get("const", given) == given if name in fields else schema.get("additionalProperties", True)
        for name, given in value.items()
    )


def with_defaults(value, schema):
    if isinstance(value, list):
        listed = next((member for member in members(schema) if "items" in member), {})
        return [with_defaults(entry, listed.get("items", {})) for entry in value]
    if not isinstance(value, dict) or not (model := next((m for m in members(schema) if fits(m, value)), None)):
        return value
    fields, others = model.get("properties", {}), model.get("additionalProperties")
    defaults = {name: field["default"] for name, field in fields.items() if "default" in field}
    others = others if isinstance(others, dict) else {}
    return {name: with_defaults(given, fields.get(name, others)) for name, given in (defaults | value).items()}


def assert_defaults_change_nothing(path, request):
    operation, body = OPERATIONS[path], app.openapi()["paths"][path]["post"]["requestBody"]
    if operation.route == "comparisons":
        request = request | {"market": {"seed": 1} | request["market"]}
    else:
        request = {"seed": 1} | request
    filled = with_defaults(request, body["content"]["application/json"]["schema"])
    plain, full = (answer(operation.route, operation.mechanism, orjson.dumps(each)) for each in (request, filled))
    if plain.status == 200:
        assert full.status == 200, full.body
        assert without_echoes(full.body) == without_echoes(plain.body)
    return plain.status


@pytest.mark.parametrize("path", SINGLE)
def test_on_each_routes_example(path):
    assert assert_defaults_change_nothing(path, OPERATIONS[path].example) == 200


def test_defaults_are_filled_in_at_every_depth():
    filled = with_defaults({"slots": 1, "bidders": [{"id": "a", "bid": 1}]}, {"$ref": "/PositionMarket"})
    assert (filled["pricing"], filled["bidders"][0]["spent"]) == ("gsp", 0)


def saved_requests():
    """The pins have every option and field, and the cases have designs and comparisons too."""
    for pin in replays():
        yield f"/auctions/{pin['mechanism']}" if pin["mechanism"] else "/comparisons", pin["request"]
    for file in sorted(Path(__file__).with_name("cases").glob("*.json")):
        cases = json.loads(file.read_text(encoding="utf-8"))
        yield from ((case["path"], case["request"]) for case in cases if "path" in case and "request" in case)


@pytest.mark.slow
@pytest.mark.parametrize(("path", "saved"), [each for each in saved_requests() if each[0] in SINGLE])
def test_on_every_saved_request(path, saved):
    assert_defaults_change_nothing(path, saved)
