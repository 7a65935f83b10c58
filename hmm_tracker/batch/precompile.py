"""Shortens the first run: while one core compiles the fitting of paths, another does the rest."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

from hmm_tracker import jit


@contextlib.contextmanager
def compiling_aside() -> Iterator[None]:
    """Once the block has to compile a kernel, a process fills the cache with those that follow.

    Whatever it has not done by the end of the block is compiled here, when it is needed.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        command, quiet = (sys.executable, __file__), subprocess.DEVNULL
        paths = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with contextlib.suppress(OSError):
            helpers.append(subprocess.Popen(command, env=paths, stdout=quiet, stderr=quiet))

    try:
        with jit.on_first_compile(start):
            yield
    finally:
        for helper in helpers:
            helper.terminate()
            helper.wait()


if __name__ == "__main__":
    from hmm_tracker.events import EventDetector
    from hmm_tracker.foreground.adaptive import AdaptiveModel
    from hmm_tracker.simulator.demo import demo_site_file
    from hmm_tracker.site import load_site
    from hmm_tracker.tracking.hmm.model.window import Window
    from hmm_tracker.tracking.hmm.search.beam import BeamSearch

    site = load_site(demo_site_file())
    BeamSearch(Window(site)).compile(fits=False)
    AdaptiveModel(site.foreground)
    EventDetector(site)
