"""Ends a node that hangs, so that launch or systemd starts it again.

It watches from a small process of its own: a thread could not act while native code holds the
interpreter. That process runs this file, which therefore imports nothing of the package.
"""

import contextlib
import faulthandler
import os
import select
import signal
import subprocess
import sys
import time


class Watchdog:
    """This process is killed once it has not called `feed` for `timeout` seconds."""

    def __init__(self, name: str, timeout: float) -> None:
        faulthandler.register(signal.SIGUSR2)
        reading, self._pipe = os.pipe()
        command = [sys.executable, "-I", "-S", __file__, name, str(os.getpid()), str(timeout)]
        self._process = subprocess.Popen(command, stdin=reading)
        os.close(reading)
        os.set_blocking(self._pipe, False)
        self._fed = 0.0

    def feed(self) -> None:
        if time.monotonic() - self._fed > 0.5:
            self._fed = time.monotonic()
            with contextlib.suppress(OSError):
                os.write(self._pipe, b".")


def _watch(name: str, node: int, timeout: float) -> None:
    for number in signal.SIGINT, signal.SIGTERM:  # the node may hang while it stops
        signal.signal(number, signal.SIG_IGN)
    silent = 0  # counted, and not read off a clock: Ctrl+Z and a suspended host stop us both
    while silent < timeout:
        if not select.select([0], [], [], 1)[0]:
            silent += 1
        elif os.read(0, 4096):
            silent = 0
        else:
            return
    with contextlib.suppress(OSError):
        print(f"{name}: error: it has hung for {timeout:g} s, and is ended", file=sys.stderr)
    for number in signal.SIGUSR2, signal.SIGKILL:  # the first prints where
        if os.getppid() == node:
            os.kill(node, number)
            time.sleep(0.3)


if __name__ == "__main__":
    _watch(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
