"""Runs beside a client from openapi-python-client: makes the calls on standard input, and prints their replies."""

import importlib
import io
import json
import sys
from typing import get_args, get_type_hints

import attrs
from clearbid_client import Client
from clearbid_client.types import UNSET, File


def with_defaults(value):
    """`from_dict` leaves out what the constructors, which people use, fill in and send."""
    if attrs.has(type(value)):
        for field in attrs.fields(type(value)):
            if getattr(value, field.name) is UNSET:
                setattr(value, field.name, field.default)
            with_defaults(getattr(value, field.name))
    elif isinstance(value, list):
        for entry in value:
            with_defaults(entry)
    return value


def plain(parsed):
    if isinstance(parsed, File):
        return [json.loads(line) for line in parsed.payload]
    if isinstance(parsed, list):
        return list(map(plain, parsed))
    return parsed if isinstance(parsed, str) else parsed.to_dict()


def file(text):
    return File(io.BytesIO(text.encode()), "sheet.csv")


def call(client, module, body=None, lines=None, form=None):
    route = importlib.import_module(f"clearbid_client.api.{module}")
    kinds, arguments = get_args(get_type_hints(route.sync).get("body")), {}
    if body:
        arguments["body"] = with_defaults(kinds[0].from_dict(body))
    elif lines:
        arguments["body"] = file(lines)
    elif form:
        arguments["body"] = kinds[1](**form | {"bidders": file(form["bidders"])})
    return plain(route.sync(client=client, **arguments))


with Client(sys.argv[1], raise_on_unexpected_status=True, httpx_args={"trust_env": False}) as client:
    json.dump([call(client, **each) for each in json.load(sys.stdin)], sys.stdout)
