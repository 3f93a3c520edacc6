"""What releases have promised: outcomes that replay, and the routes and fields of the API."""

import json
from pathlib import Path

from app.main import app

REPLAYS = Path(__file__).with_name("replays.jsonl")
SURFACE = Path(__file__).with_name("openapi.txt")


def replays():
    return [json.loads(line) for line in REPLAYS.read_text().splitlines()]


def surface():
    """A line for each route, model, field, choice and default, and for the fields that a request needs."""
    api, facts = app.openapi(), set()

    def walk(place, schema):
        if "$ref" in schema:
            facts.add(f"{place} is {schema['$ref'].split('/')[-1]}")
        if "type" in schema:
            facts.add(f"{place} is {schema['type']}")
        facts.update(f"{place} may be {choice}" for choice in schema.get("enum", []))
        if "default" in schema:
            facts.add(f"{place} defaults to {json.dumps(schema['default'])}")
        for member in schema.get("anyOf", []) + schema.get("oneOf", []):
            walk(place, member)
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                walk(f"{place}[]", schema[key])
        for name, field in schema.get("properties", {}).items():
            walk(f"{place}.{name}", field)
        if schema.get("additionalProperties") is False:
            facts.add(f"{place} needs {sorted(schema.get('required', []))}")

    for path, methods in api["paths"].items():
        for method, operation in methods.items():
            facts.add(f"{method} {path} is {operation['operationId']}")
            for part, body in (("request", operation.get("requestBody", {})), ("reply", operation["responses"]["200"])):
                for content in body.get("content", {}).values():
                    walk(f"{method} {path} {part}", content["schema"])
    for name, schema in api["components"]["schemas"].items():
        walk(name, schema)
    return facts
