import importlib
import os
import sys

import pytest
from numba.core import config

from mechanisms.core.numeric import jit, jit_cache

SOURCES = {
    "far_constants.py": "import numpy as np\nFACTOR = 2\nTABLE = np.array([0, 1])\nOFFSET = 0\n",
    "far_helper.py": """
from far_constants import FACTOR
from mechanisms.core.numeric.jit import subkernel
@subkernel
def scaled(x, extra=0):
    return FACTOR * x + extra
""",
    "small.py": '''
import far_constants
from far_constants import TABLE
from far_helper import scaled
from mechanisms.core.numeric.jit import kernel
@kernel
def double(x: int) -> int:
    """Twice x."""
    return scaled(x) + TABLE[0] + far_constants.OFFSET
''',
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a small kernel as a fresh process would. Gives its result, and whether it had to be compiled."""
    monkeypatch.setattr(jit, "_kernels", [])
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.syspath_prepend(tmp_path)
    for name, source in SOURCES.items():
        (tmp_path / name).write_text(source)

    def load():
        try:
            double = importlib.import_module("small").double
            return double(21), bool(double.stats.cache_misses)
        finally:
            for name in SOURCES:
                del sys.modules[name.removesuffix(".py")]

    return load


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def forbid_writing(monkeypatch, top):
    """File modes would not stop root."""
    writable = jit_cache._writable
    monkeypatch.setattr(jit_cache, "_writable", lambda folder: not folder.is_relative_to(top) and writable(folder))


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("far_constants.py", "FACTOR = 2", "FACTOR = 3", 63),
        ("far_constants.py", "[0, 1]", "[5, 1]", 47),
        ("far_constants.py", "OFFSET = 0", "OFFSET = 1", 43),
        ("far_helper.py", "FACTOR * x", "FACTOR + x", 23),
        ("far_helper.py", "extra=0", "extra=2", 44),
    ],
)
def test_a_change_to_anything_that_a_kernel_uses_compiles_it_again(start, tmp_path, file, old, new, result):
    assert start() == (42, True)
    edit(tmp_path / file, old, new)
    assert [start(), start()] == [(result, True), (result, False)]


def test_a_change_to_anything_else_does_not(start, tmp_path):
    start()
    edit(tmp_path / "small.py", "Twice x.", "Two times x.")
    edit(tmp_path / "far_helper.py", "@subkernel", "UNUSED = 1  # A comment.\n@subkernel")
    assert start() == (42, False)


def test_bounds_checks_get_machine_code_of_their_own(start, monkeypatch):
    start()
    monkeypatch.setattr(config, "BOUNDSCHECK", 1)
    assert start() == (42, True)


def test_a_complete_cache_is_used_where_nothing_can_be_written(start, monkeypatch):
    start()
    forbid_writing(monkeypatch, os.sep)
    assert start() == (42, False)


def test_what_a_read_only_cache_lacks_goes_to_the_next_place(start, tmp_path, monkeypatch):
    forbid_writing(monkeypatch, tmp_path / "chosen")
    assert [start(), start()] == [(42, True), (42, False)]
    assert list(tmp_path.glob("__pycache__/*.kernel"))


@pytest.mark.parametrize(
    "damage",
    [lambda stored: b"", lambda stored: stored[:2000], lambda stored: stored[:1024] + bytes(512) + stored[1536:]],
    ids=["empty", "truncated", "zeroed block"],
)
def test_a_damaged_file_is_compiled_again_once(start, tmp_path, damage):
    start()
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(42, True), (42, False)]


def test_old_versions_are_cleared_away(start, tmp_path, monkeypatch):
    monkeypatch.setattr(jit_cache, "_VERSIONS_KEPT", 1)
    start()
    edit(tmp_path / "far_constants.py", "FACTOR = 2", "FACTOR = 3")
    start()
    assert len(list(tmp_path.rglob("*.kernel"))) == 1
