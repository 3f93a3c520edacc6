import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.servers import serving


@pytest.mark.slow
def test_schemathesis_finds_no_500_and_no_reply_outside_its_schema(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with serving("--access-log", "false") as server:
        server.client.get("/openapi.json")  # It is made on first use, and Schemathesis waits only 10 s.
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
        command += ["--checks", checks, "--seed", "1", "--max-examples", "8", "--phases", "examples,fuzzing"]
        command += ["--suppress-health-check", "all", "--generation-database", "none", "--no-shrink"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == 0, done.stdout[-6000:]
        assert [line for line in server.log() if line["event"] == "bug"] == []
