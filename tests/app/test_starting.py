import json
import os
import pty
import signal
import subprocess

from benchmarks.servers import CLEARBID
from mechanisms.catalogue import CATALOGUE


def test_a_first_command_tells_the_terminal_of_the_wait_and_ends_on_ctrl_c(tmp_path):
    (market := tmp_path / "market.json").write_text(json.dumps(CATALOGUE["position"].example))
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [CLEARBID, "run", "position", market],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # Tests in the background ignore it.
    ) as process:
        os.close(terminal)
        seen = b""
        while b"clearbid: Compiling" not in seen:
            seen += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        assert (process.stdout.read(), process.wait()) == (b"", 130)
    os.close(screen)
