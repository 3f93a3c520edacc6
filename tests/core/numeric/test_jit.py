import os
import subprocess
import sys

import orjson
import pytest

import mechanisms
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.numeric.decimals import at_most

CLEAR_EVERY_EXAMPLE = """
import mechanisms
from mechanisms.catalogue import CATALOGUE
for name, mechanism in CATALOGUE.items():
    print(mechanisms.run(name, {**mechanism.example, "seed": 1, "benchmark": True}).to_json().decode())
"""


def test_python_can_call_a_subkernel():
    assert [at_most(1.0, 2.0), at_most(0.1 + 0.2, 0.3), at_most(2.0, 1.0)] == [True, True, False]


@pytest.mark.slow
def test_every_example_clears_alike_with_the_compiler_off():
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", CLEAR_EVERY_EXAMPLE]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, (name, mechanism) in zip(done.stdout.splitlines(), CATALOGUE.items(), strict=True):
        compiled = mechanisms.run(name, {**mechanism.example, "seed": 1, "benchmark": True})
        assert orjson.loads(line) == compiled.to_dict()
