"""The pool of processes that track chunks."""

import multiprocessing
import os
import signal
import threading

import pytest

from hmm_tracker.batch.workers import Processes
from hmm_tracker.errors import InputError


def test_a_worker_that_is_killed_while_a_large_task_waits_ends_the_pool():
    others, pool = set(multiprocessing.active_children()), Processes(1)
    pool.submit().exception()  # starts the worker
    (worker,) = set(multiprocessing.active_children()) - others
    os.kill(worker.pid, signal.SIGSTOP)
    task = pool.submit(bytes(1_000_000))  # more than a pipe holds
    threading.Timer(0.2, worker.kill).start()
    with pytest.raises(InputError, match="a worker was killed"):
        pool.result(task)
    closing = threading.Thread(target=pool.close, daemon=True)
    closing.start()
    closing.join(20)
    assert not closing.is_alive()
