"""Clients as their generators make them. The slow tests install those, at the versions that `generated/` pins."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mechanisms
from app.api.operations import OPERATIONS
from app.main import app
from benchmarks.servers import serving
from tests.app.support import BIDS, MARKET, without_echoes
from tests.support import tool

PINNED = Path(__file__).with_name("generated")
READ = {"auctions": "details", "designs": "warnings", "audits": "checks", "comparisons": "runs"}


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr)[-6000:]
    return done.stdout


@pytest.fixture(scope="module")
def server():
    with serving("--time-limit", "1000") as running:
        running.client.timeout = None
        yield running


@pytest.fixture(scope="module")
def document():
    return app.openapi()


def request_for(path):
    """The route's example, with a seed where it takes one."""
    operation = OPERATIONS[path]
    return operation.example | ({} if operation.route == "comparisons" else {"seed": 1})


def routes(document):
    return [(path, described) for path, methods in document["paths"].items() for described in methods.values()]


def reply_to(client, path):
    """What a caller gets who sends the example by hand. A batch has it twice."""
    if path not in OPERATIONS:
        return client.get(path).json()
    reply = client.post(path, json=request_for(path)).raise_for_status().json()
    return [reply] * 2 if path.endswith("/batch") else reply


def test_no_two_schemas_share_a_name(document):
    """FastAPI would put their modules into their names, and a generator would drop one with all that uses it."""
    titles = [schema["title"] for schema in document["components"]["schemas"].values()]
    assert sorted({title for title in titles if titles.count(title) > 1}) == []


@pytest.mark.slow
def test_openapi_python_client_calls_every_route(server, document, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    scripts = tmp_path / "venv/bin"
    alone = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(tmp_path)}
    run(scripts / "pip", "install", "--disable-pip-version-check", "-r", PINNED / "requirements.txt")
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    generate = [scripts / "openapi-python-client", "generate", "--path", "openapi.json", "--meta", "none"]
    run(*generate, cwd=tmp_path, env=alone)

    calls = {}
    for path, described in routes(document):
        calls[path] = {"module": f"{described['tags'][0]}.{described['operationId']}"}
        if path.endswith("/batch"):
            calls[path]["lines"] = f"{json.dumps(request_for(path))}\n" * 2
        elif path in OPERATIONS:
            calls[path]["body"] = request_for(path)
    calls["form"] = {"module": "auctions.clear_position", "form": {"bidders": BIDS.decode(), "slots": "2", "seed": "1"}}
    calls["refusal"] = {"module": "auctions.clear_position", "body": {"slots": 1, "bidders": [{"id": "a", "bid": -1}]}}
    printed = run(
        scripts / "python", PINNED / "call_routes.py", server.url, input=json.dumps([*calls.values()]), env=alone
    )
    replies = dict(zip(calls, json.loads(printed), strict=True))

    assert "clearbid_requests_total" in replies.pop("/metrics")
    assert replies.pop("form") == mechanisms.run("position", MARKET).to_dict()
    assert replies.pop("refusal")["detail"][0]["loc"] == ["body", "bidders", 0, "bid"]
    for path, reply in replies.items():
        assert without_echoes(json.dumps(reply)) == without_echoes(json.dumps(reply_to(server.client, path))), path


def typescript_call(path):
    """It reads a field of each reply, which compiles only if the reply's type has it."""
    if path not in OPERATIONS:
        return f"(await client.GET({json.dumps(path)}{', { parseAs: `text` }' * (path == '/metrics')})).data"
    route, body = OPERATIONS[path].route, json.dumps(request_for(path))
    if route == "batch":
        options = f"{{ body: {json.dumps(f'{body}{chr(10)}' * 2)}, bodySerializer: (text) => text, parseAs: `text` }}"
        return f"(await client.POST({json.dumps(path)}, {options})).data?.trim().split(`\\n`).map((x) => JSON.parse(x))"
    return f"(await client.POST({json.dumps(path)}, {{ body: {body} }})).data?.{READ[route]}"


@pytest.mark.slow
def test_openapi_typescript_compiles_a_call_of_every_route(server, document, tmp_path):
    npm = tool(shutil.which("npm"), "npm")
    for name in ("package.json", "package-lock.json"):
        shutil.copy(PINNED / name, tmp_path)
    run(npm, "ci", "--ignore-scripts", "--no-audit", "--no-fund", cwd=tmp_path)
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    scripts, paths = tmp_path / "node_modules/.bin", list(document["paths"])
    run(scripts / "openapi-typescript", "openapi.json", "--default-non-nullable=false", "-o", "api.d.ts", cwd=tmp_path)
    (tmp_path / "calls.ts").write_text(
        'import createClient from "openapi-fetch";\nimport type { paths } from "./api.js";\n'
        f"const client = createClient<paths>({{ baseUrl: `{server.url}` }});\n"
        "console.log(JSON.stringify([\n" + ",\n".join(map(typescript_call, paths)) + "\n]));\n"
    )
    run(scripts / "tsc", "--strict", "--module", "nodenext", "--target", "es2022", "calls.ts", cwd=tmp_path)
    replies = dict(zip(paths, json.loads(run("node", "calls.js", cwd=tmp_path)), strict=True))

    assert "clearbid_requests_total" in replies.pop("/metrics")
    for path, reply in replies.items():
        wanted, field = reply_to(server.client, path), READ.get(getattr(OPERATIONS.get(path), "route", None))
        assert reply == (wanted[field] if field else wanted), path
