"""The rule that says whether a camera is healthy, live or in a recording."""

ALARMS = "blind", "blank", "frozen", "knocked", "stalled", "starved", "disk", "site"
"""The kinds of a live problem that lose counts or need a person. The others are warnings."""
MAX_LAG = 1.0
"""s between a frame's stamp and its arrival that is worth a warning."""
MAX_LOSS, FEW = 0.1, 3
"""The share of frames, and the number, that may be lost on the way without one."""


def camera_problems(
    camera: str,
    source: str = "",
    dropped: str = "",
    view: str = "",
    stamps: str = "",
    lag: float = 0,
    loss: str = "",
) -> dict[str, str]:
    """A line for each cause, by kind, and none for its consequences or for a healthy camera.

    The texts are what each step found wrong with the frames, and the cure. `lag` is in s.
    """
    found = {"source": source, "dropped": dropped, view: view}  # each view fault is its own kind
    found["loss"] = loss
    if not (source or view):  # frames that never reach the aligner look like bad stamps to it
        found["stamps"] = stamps
    if abs(lag) > MAX_LAG and not (source or stamps):
        found["lag"] = (
            f"frames arrive {abs(lag):.1f} s {'after' if lag > 0 else 'before'} their "
            "stamps; check the load, the link and the clocks, or set use_sim_time for a bag"
        )
    name = f"camera {camera}: "
    return {kind: name + text.removeprefix(name) for kind, text in found.items() if text}


def loss_problem(topic: str, received: int, lost: int) -> str:
    """What to tell the user if too many of a topic's recent frames never arrived."""
    if lost <= max(FEW, MAX_LOSS * (received + lost)):
        return ""
    cure = (
        "check the link"
        if topic.endswith("/compressed")
        else "publish them as reliable, use their compressed topic, or start their publisher with "
        "FASTRTPS_DEFAULT_PROFILES_FILE naming config/large_images.xml"
    )
    return f"{lost} of the last {received + lost} frames on {topic} were lost; {cure}"
