"""What releases have promised: outcomes that replay, and the routes, fields, flags and functions."""

import argparse
import ast
import importlib
import inspect
import json
from pathlib import Path
from typing import get_origin

import mechanisms
from app.cli import COMMANDS
from app.main import app
from mechanisms.core.request.introspection import fields_of, inside
from mechanisms.core.request.rows import Rows

REPLAYS = Path(__file__).with_name("replays.jsonl")
SURFACE = Path(__file__).with_name("openapi.txt")


def replays():
    return [json.loads(line) for line in REPLAYS.read_text().splitlines()]


def replay(pin):
    """A comparison's pin has no mechanism."""
    name = pin["mechanism"]
    return (mechanisms.run(name, pin["request"]) if name else mechanisms.compare(pin["request"])).to_dict()


def fields(model, request=None):
    """The paths of a model's fields down to those of a bidder's ads or types; with a `request`, only those it gives."""

    def walk(kinds, given, path):
        for name in {name for kind in kinds for name in fields_of(kind)}:
            held = [row[name] for row in given if row.get(name) is not None]
            if request is None or held:
                yield (*path, name)
                lists = [kind for kind in inside(kinds, name) if get_origin(kind) in (list, Rows)]
                entries = [entry for each in held if isinstance(each, list) for entry in each]
                yield from walk(inside(lists, 0), entries, (*path, name))

    return set(walk([model], [request or {}], ()))


def surface():
    return _api() | _flags() | _functions()


def lost(pinned, found):
    """The pinned facts that no longer hold. A request may need less, and a model may give way to a wider one."""

    def holds(fact):
        if fact in found:
            return True
        place, verb, rest = fact.partition(" needs " if " needs [" in fact else " is ")
        now = [line.removeprefix(place + verb) for line in found if verb and line.startswith(place + verb)]
        if verb == " needs ":
            return any(set(ast.literal_eval(names)) <= set(ast.literal_eval(rest)) for names in now)
        inner = [line.removeprefix(rest) for line in pinned if line.startswith((f"{rest}.", f"{rest} "))]
        return bool(inner) and any(all(holds(model + line) for line in inner) for model in now)

    return {fact for fact in pinned if not holds(fact)}


def _flags():
    facts = set()
    for command, (module, _) in COMMANDS.items():
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"app.cli.{module}").add_arguments(parser)
        facts |= {
            f"clearbid {command}",
            *(f"clearbid {command} takes {flag}" for flag in parser._option_string_actions),
        }
    return facts


def _functions():
    public = {name: getattr(mechanisms, name) for name in mechanisms.__all__}
    return {f"mechanisms.{name}" for name in public} | {
        f"mechanisms.{name} takes {argument} at {place}"
        for name, function in public.items()
        if inspect.isfunction(function)
        for place, argument in enumerate(inspect.signature(function).parameters)
    }


def _api():
    """A line for each route, model, field, choice and default, and for the fields that a request needs."""
    api, facts = app.openapi(), set()

    def walk(place, schema):
        if "$ref" in schema:
            facts.add(f"{place} is {schema['$ref'].split('/')[-1]}")
        if "type" in schema:
            facts.add(f"{place} is {schema['type']}")
        facts.update(f"{place} may be {choice}" for choice in schema.get("enum", []))
        if "default" in schema and not place.endswith(".version"):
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
