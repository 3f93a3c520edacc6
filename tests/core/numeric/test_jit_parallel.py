import os
import subprocess
import sys

import psutil
import pytest

from benchmarks.servers import ROOT, wait_for
from tests.app.support import assert_all_end

pytestmark = pytest.mark.slow

NAMES = ["shared", *(f"times_{k}" for k in range(4))]
SMALL = """
import os, pathlib, time
from numba.core import event
from mechanisms.core.numeric import jit

jit._kernels.clear()
HERE = pathlib.Path(__file__).parent

class Diary(event.Listener):
    "Notes who compiles what, and holds each process at its first kernel while a file named `hold` is there."
    def on_start(self, started):
        if started.data["dispatcher"].__module__ == __name__:
            with open(HERE / "diary", "a") as diary:
                print(os.getpid(), started.data["dispatcher"].__name__, file=diary)
            while (HERE / "hold").exists():
                time.sleep(0.01)
    def on_end(self, ended):
        pass

event.register("numba:compile", Diary())

@jit.kernel
def shared(x: int) -> int:
    return x + 1
""" + "".join(f"@jit.kernel\ndef times_{k}(x: int) -> int:\n    return {k} * shared(x)\n" for k in range(4))
LEADER = """
import small
from mechanisms.core.numeric import jit, jit_cache, jit_parallel
jit_parallel._KERNELS_PER_PROCESS, jit_parallel.usable_cores = 1, lambda: 2
jit.compile_kernels(lambda: print("compiling"))
print(small.times_3(1))
"""


class Trial:
    def __init__(self, folder):
        self.folder, self.hold = folder, folder / "hold"
        (folder / "small.py").write_text(SMALL)
        (folder / "diary").touch()
        self.hold.touch()

    def start(self, script=LEADER):
        settings = {"NUMBA_CACHE_DIR": str(self.folder / "cache"), "PYTHONPATH": f"{self.folder}{os.pathsep}{ROOT}"}
        return subprocess.Popen([sys.executable, "-c", script], env=os.environ | settings, stdout=subprocess.PIPE)

    def diary(self):
        return [line.split() for line in (self.folder / "diary").read_text().splitlines()]

    def wait_until_two_compile(self):
        wait_for(lambda: len(self.diary()) == 2)


@pytest.fixture
def trial(tmp_path):
    made = Trial(tmp_path)
    yield made
    made.hold.unlink(missing_ok=True)


def test_processes_share_the_kernels_and_none_is_compiled_twice(trial):
    leader = trial.start()
    trial.wait_until_two_compile()
    latecomer = trial.start("import sys; sys.stdout.reconfigure(line_buffering=True)" + LEADER)
    assert latecomer.stdout.readline() == b"compiling\n"
    trial.hold.unlink()
    assert [leader.communicate()[0], latecomer.communicate()[0]] == [b"compiling\n6\n", b"6\n"]
    compilers, names = zip(*trial.diary(), strict=True)
    assert sorted(names) == NAMES
    assert len(set(compilers)) == 2 and str(latecomer.pid) not in compilers


def test_the_leader_does_the_work_of_an_assistant_that_dies(trial):
    leader = trial.start()
    trial.wait_until_two_compile()
    (assistant,) = psutil.Process(leader.pid).children()
    assistant.kill()
    trial.hold.unlink()
    assert leader.communicate()[0] == b"compiling\n6\n"


def test_an_assistant_ends_with_its_leader(trial):
    with trial.start() as leader:
        trial.wait_until_two_compile()
        assistants = psutil.Process(leader.pid).children()
        leader.kill()
    assert assistants
    assert_all_end(assistants)


def test_one_process_compiles_all_where_no_cache_can_be_written(trial):
    trial.hold.unlink()
    alone = trial.start(LEADER.replace("jit.compile", "jit_cache._writable = lambda folder: False; jit.compile"))
    assert alone.communicate()[0] == b"compiling\n6\n"
    assert trial.diary() == [[str(alone.pid), name] for name in NAMES]
