"""Where chunks are tracked: in processes of our own, or on a Dask cluster."""

import importlib
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from hmm_tracker import __version__
from hmm_tracker.batch.chunk_file import saved
from hmm_tracker.batch.job import Chunk, Job, Tracking, WarmStart
from hmm_tracker.batch.workplace import Lease
from hmm_tracker.errors import InputError, log
from hmm_tracker.threads import use_one_thread

PATIENCE = 60.0
"""s that a cluster may be without workers."""
CONNECT_TIMEOUT = 10.0


def track_chunk(job: Job, chunk: Chunk, warm_starts: Mapping[str, WarmStart], lease: Lease) -> Path:
    """The task. Each attempt writes a chunk file of its own, and returns its path."""
    if not lease.path.exists():
        raise InputError(f"{lease.path.parent}: a worker cannot see it; share --out with them all")
    use_one_thread()
    log.setLevel(logging.ERROR)  # warnings travel with the facts
    tracking, path = Tracking(job, chunk), lease.new_chunk_file()
    tracking.warm_up(warm_starts)
    steps = tracking.steps(lease.revoked)
    deque(saved(path, chunk, steps, tracking.facts, lease.revoked), maxlen=0)
    return path


class Processes:
    """Workers on this machine. They end when this process does, however that is."""

    def __init__(self, count: int) -> None:
        self.count = count
        # A fork has the kernels loaded already.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
        self._pool = ProcessPoolExecutor(count, context, _follow_parent)
        self._tasks = tempfile.TemporaryDirectory(prefix="hmm-tracker-")

    def submit(self, *arguments: Any) -> Any:
        # Before Python 3.11.5, a pool waits for ever to send a large task to workers that died.
        with tempfile.NamedTemporaryFile(dir=self._tasks.name, delete=False) as file:
            pickle.dump(arguments, file)
        try:
            return self._pool.submit(_run_task, Path(file.name))
        except BrokenExecutor:
            raise _died() from None

    def result(self, future: Any) -> Path:
        try:
            return Path(future.result())
        except BrokenExecutor:
            raise _died() from None

    def check(self) -> None:
        """A pool that loses a worker fails its futures, so there is nothing to watch."""

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._tasks.cleanup()


def _run_task(path: Path) -> Path:
    arguments = pickle.loads(path.read_bytes())
    path.unlink()
    return track_chunk(*arguments)


def _died() -> InputError:
    return InputError("a worker was killed, perhaps for lack of memory; --resume with fewer --jobs")


def _follow_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops us, by the lease
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


class Cluster:
    """A Dask scheduler's workers. It gives the chunks of one that dies to the others."""

    def __init__(self, address: str) -> None:
        try:
            distributed: Any = importlib.import_module("distributed")
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
        self._where = f"--scheduler {address}"
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_TIMEOUT, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{self._where}: no scheduler answers ({error}); check it") from None
        self._staffed = self._checked = time.monotonic()
        try:
            while not (count := self._threads()):
                time.sleep(0.2)
            self.count = count
            self._compare_versions()
        except BaseException:
            self.close()
            raise

    def submit(self, *arguments: Any) -> Any:
        return self._client.submit(track_chunk, *arguments, pure=False)

    def result(self, future: Any) -> Path:
        try:
            return Path(future.result())
        except InputError:
            raise
        except Exception as error:  # Dask's own, or any of a worker that is set up differently
            raise InputError(f"{self._where}: a task failed ({error!r}); then --resume") from None

    def check(self) -> None:
        if time.monotonic() > self._checked + 2:
            self._threads()

    def close(self) -> None:
        self._client.close()

    def _threads(self) -> int:
        self._checked = now = time.monotonic()
        try:
            count = int(sum(self._client.nthreads().values()))
        except Exception:  # whatever a broken connection raises
            raise InputError(
                f"{self._where}: the scheduler is gone; start it, and --resume"
            ) from None
        if count:
            self._staffed = now
        elif now > self._staffed + PATIENCE:
            raise InputError(f"{self._where}: has had no workers for {PATIENCE:.0f} s; start some")
        return count

    def _compare_versions(self) -> None:
        try:
            versions = set(self._client.run(lambda: __import__("hmm_tracker").__version__).values())
        except Exception:  # it is not installed there
            versions = set()
        if versions != {__version__}:
            raise InputError(f"{self._where}: install hmm-tracker {__version__} for every worker")
