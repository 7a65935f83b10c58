"""Starts the nodes of an executable, spins them, and stops them so that nothing is lost."""

import contextlib
import importlib
import io
import logging
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmm_tracker.errors import InputError
from hmm_tracker.ros.transport import choose_transport
from hmm_tracker.threads import use_one_thread

if TYPE_CHECKING:
    from hmm_tracker.ros.node import SiteNode

DRAIN_TIME = 3.0
"""s that a stopping node waits for the last of its input. Launch waits for 5 s."""


def run(executable: str) -> int:
    """Return the exit status: 0 after SIGINT or SIGTERM, and 2 for bad input."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # there is nothing to flush yet
    logging.basicConfig(format=f"{executable}: %(message)s", level=logging.WARNING)
    if problem := _broken_library(tracks=executable != "monitor_node"):
        print(f"{executable}: error: {problem}", file=sys.stderr)
        return 2

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    choose_transport(executable, rclpy.get_rmw_implementation_identifier())
    quiet = [] if _can_log_to_file() else ["--ros-args", "--disable-external-lib-logs"]
    # rclpy's own handlers would end the context before the last tracks are published.
    rclpy.init(args=sys.argv + quiet, signal_handler_options=SignalHandlerOptions.NO)
    try:
        nodes = _build(executable)
        _spin(executable, nodes)
    except (InputError, OSError) as error:
        _start_again_if_edited(" ".join(str(error).splitlines()))
        print(f"{executable}: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        status = 2
    else:
        status = 0
        for node in nodes:
            node.reloader.close()
            node.destroy_node()
    rclpy.shutdown()
    # Python aborts if it exits while a stream's thread is blocked in FFmpeg.
    sys.stdout.flush()
    os._exit(status)


def _start_again_if_edited(refusal: str) -> None:
    """With the last good site, if the file was changed while that ran. Then it does not return."""
    from hmm_tracker.ros.node import SiteNode
    from hmm_tracker.ros.reload import REFUSAL

    if REFUSAL not in os.environ and any(each.last_good() for each in SiteNode.reloaders):
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | {REFUSAL: refusal})


def _broken_library(tracks: bool) -> str:
    """Load the compiled libraries, and say in one line what is wrong with one that fails."""
    steps: dict[str, Callable[[], object]] = {"cv2": use_one_thread, "cv_bridge": _use_cv_bridge}
    if tracks:
        steps["numba"] = lambda: importlib.import_module("hmm_tracker.jit")
    for name, step in steps.items():
        said, failure = io.StringIO(), ""  # numpy prints a page, and the import may even succeed
        try:
            with contextlib.redirect_stderr(said):
                step()
        except Exception as error:
            failure = " ".join(str(error).split()) or repr(error)
        sign = "(?i)numpy|_ARRAY_API" if failure else "compiled using NumPy 1.x"
        if re.search(sign, said.getvalue() + failure):
            numpy = getattr(sys.modules.get("numpy"), "__version__", "")
            cure = '"numba>=0.61" "numpy<2"' if name == "numba" else '"numpy<2"'
            return f"{name} does not work with numpy {numpy}; run: pip install {cure}"
        if failure:
            return f"{name} cannot be loaded ({failure}); follow docs/install.md"
    return ""


def _use_cv_bridge() -> None:
    """Its compiled part is loaded only when it is needed."""
    from cv_bridge import CvBridge

    CvBridge().encoding_to_cvtype2("mono8")


def _can_log_to_file() -> bool:
    """ROS refuses to start if it cannot, as for a user with no home folder."""
    folder = os.environ.get("ROS_LOG_DIR") or f"{os.environ.get('ROS_HOME') or '~/.ros'}/log"
    try:
        path = Path(folder).expanduser()
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return os.access(path, os.W_OK)


def _build(executable: str, name: str = "", **parameters: Any) -> list["SiteNode"]:
    if executable == "pipeline":
        from hmm_tracker.ros.node import SiteNode
        from hmm_tracker.ros.plan import KINDS, plan

        node = SiteNode("pipeline")
        cameras = node.setting("cameras", "all", "whose camera nodes to run: all, none or a,b")
        kinds = node.setting("nodes", "all", "which to run: all, or some of " + ",".join(KINDS))
        shared = {"site": str(node.site.path), "use_sim_time": node.uses_sim_time}
        shared["store"] = str(node.store() or "")
        replay = node.setting("replay", False, "use <camera>/image_raw where a source is no topic")
        masks = node.setting("masks", True, "false tracks by a detector's boxes alone")
        plans = plan(node.site, cameras, kinds, replay, masks)
        parts = [_build(p.executable, p.name, **shared, **p.parameters)[0] for p in plans]
        return [*parts, node]
    module = importlib.import_module(f"hmm_tracker.ros.{executable}")  # each loads what it needs
    kind = getattr(module, executable.title().replace("_", ""))  # as CameraNode in camera_node
    return [kind(name or executable, parameters)]


def _spin(executable: str, nodes: Sequence["SiteNode"]) -> None:
    from hmm_tracker.ros.calibration_input import CalibrationInput
    from hmm_tracker.ros.node import STALLED
    from hmm_tracker.ros.watchdog import Watchdog

    for node in reversed(nodes):  # a stage is ready before the one that feeds it
        CalibrationInput(node)
    timeout = nodes[0].hang_timeout
    watchdog = Watchdog(executable, timeout) if timeout > 0 else None
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    # An executor's cost per message grows with all that it waits for, so each node has its own.
    with ThreadPoolExecutor(len(nodes)) as pool:
        stops = [threading.Event() for _ in nodes]
        running = [pool.submit(_serve, *pair) for pair in zip(nodes, stops, strict=True)]
        while not signals and not wait(running, 0.1, FIRST_COMPLETED).done:
            if watchdog and all(node.stalled_for() < STALLED for node in nodes):
                watchdog.feed()
        # Upstream first, so that its last output is taken.
        for stage in sorted({node.stage for node in nodes}):
            chosen = [i for i, node in enumerate(nodes) if node.stage == stage]
            for index in chosen:
                stops[index].set()
            wait([running[index] for index in chosen])
    for serving in running:
        serving.result()


def _serve(node: "SiteNode", stop: threading.Event) -> None:
    from rclpy.executors import SingleThreadedExecutor

    executor = SingleThreadedExecutor()
    executor.add_node(node)

    def spin_once() -> None:
        node.spun = time.monotonic()
        try:
            executor.spin_once(timeout_sec=0.2)
        except InputError:
            raise
        except Exception as error:  # such as a message that cannot be deserialised
            node.fault(error)

    while not (stop.is_set() or node.finished):
        spin_once()
    since = time.monotonic()
    while (waited := time.monotonic() - since) < DRAIN_TIME and not node.drained(waited):
        spin_once()
    node.close()
    executor.shutdown()
