import importlib.util
import os
import sys

import pytest
from numba.core import caching, config

from mechanisms.core import jit

SOURCE = "from mechanisms.core.jit import kernel\n@kernel\ndef double(x: int) -> int:\n    return 2 * x\n"


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Imports a small kernel as a fresh process would, and says whether it had to be compiled."""
    monkeypatch.setattr(jit, "_kernels", [])
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (tmp_path / "small.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small", module)
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return bool(module.double.stats.cache_misses)

    return load


def forbid_writing(monkeypatch, folder):
    """File modes would not stop root."""
    ensure = caching._CacheLocator.ensure_cache_path

    def refuse(locator):
        if locator.get_cache_path().startswith(str(folder)):
            raise PermissionError
        ensure(locator)

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)


def test_a_complete_cache_is_used_where_nothing_can_be_written(compiles, tmp_path, monkeypatch):
    assert compiles()
    forbid_writing(monkeypatch, os.sep)
    assert not compiles()


def test_what_a_read_only_cache_lacks_goes_to_the_next_place(compiles, tmp_path, monkeypatch):
    forbid_writing(monkeypatch, tmp_path / "chosen")
    assert [compiles(), compiles()] == [True, False]
    assert list(tmp_path.glob("__pycache__/*.nbi"))


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_file_is_compiled_again_once(compiles, tmp_path, kind, kept):
    compiles()
    (path,) = tmp_path.rglob(f"*.{kind}")
    os.truncate(path, int(kept * path.stat().st_size))
    assert [compiles(), compiles()] == [True, False]
