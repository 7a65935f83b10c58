"""The nodes' diagnostics in Prometheus's text format. Counts of road users are not among them."""

from collections import defaultdict

from hmm_tracker.health import ALARMS
from hmm_tracker.web.monitor.board import Board, number

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_VALUES = {
    "cpu_percent": ("cpu_ratio", 0.01, "Cores that the node's process uses"),
    "rate_hz": ("rate_hertz", 1, "Frames a second"),
    "age_s": ("age_seconds", 1, "From a frame's stamp to its arrival"),
    "commit_delay_p95_s": ("commit_delay_p95_seconds", 1, "By which the final tracks lag"),
    "shift_px": ("shift_pixels", 1, "How far the camera has moved from its calibration"),
    "stride": ("stride", 1, "One frame in so many is used; over 1 under overload"),
    "waiting": ("waiting_frames", 1, "Frames in the node's queue"),
    "free_mb": ("store_free_bytes", 1e6, "Room on the store's disk"),
    "received": ("received_total", 1, "Messages or frames that arrived"),
    "dropped": ("dropped_total", 1, "Frames that were unreadable or of the wrong shape"),
    "lost": ("lost_total", 1, "Frames that never arrived, or records that were not stored"),
    "left_out": ("left_out_total", 1, "Pictures from a frozen, blank or knocked camera"),
    "shed": ("shed_total", 1, "Frames given up under overload"),
    "reconnects": ("reconnects_total", 1, "Attempts to open a stream again"),
    "faults": ("faults_total", 1, "Messages that could not be handled"),
}
"""By the key in the diagnostics: the metric's name, its scale and its help."""


def exposition(board: Board) -> str:
    samples: defaultdict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    healthy = board.state in ("ok", "warning")
    samples["healthy", "1 if the site has started and has no alarm"][""] = healthy
    for kind in ALARMS:
        count = sum(alarm.kind == kind for alarm in board.alarms)
        samples["alarms", "Alarms that stand"][_labels(kind=kind)] = count
    samples["warnings", "Warnings that stand"][""] = len(board.problems) - len(board.alarms)
    for up, heard in board.nodes().values():
        samples["node_up", "1 while the node is heard from"][_labels(node=heard.name)] = up
        for part, values in heard.parts.items() if up else ():
            for key, (name, scale, words) in _VALUES.items():
                if (value := number(values.get(key))) is not None:
                    samples[name, words][_labels(node=heard.name, part=part)] = value * scale
    lines = []
    for (name, words), found in samples.items():
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP hmm_tracker_{name} {words}.", f"# TYPE hmm_tracker_{name} {kind}"]
        lines += [f"hmm_tracker_{name}{labels} {value:.12g}" for labels, value in found.items()]
    return "\n".join(lines) + "\n"


def _labels(**labels: str) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    return "{" + ",".join(f'{k}="{v.translate(escapes)}"' for k, v in labels.items()) + "}"
