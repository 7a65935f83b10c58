"""The event types and their fields, which a site's rules refer to."""

FIELDS: dict[str, tuple[str, ...]] = {
    "entry": ("gate",),
    "exit": ("gate",),
    "movement": ("from", "to", "turn", "start", "inferred"),
    "turn": ("direction", "angle"),
    "stop": ("zone",),
    "resume": ("zone", "duration"),
    "line_cross": ("line", "direction", "speed"),
    "crossing": ("crossing", "direction"),
    "zone_enter": ("zone", "occupancy"),
    "zone_exit": ("zone", "dwell", "occupancy"),
    "lane_change": ("direction", "offset"),
    "speeding": ("zone", "speed", "limit"),
    "speed_change": ("direction", "speed_before", "speed", "duration"),
    "route": ("route", "score"),
    "anomaly": ("route", "score"),
    "violation": ("rule", "zone", "from", "to", "route"),
    "compound": ("name", "start"),
    "conflict": ("other", "other_class", "pet", "ttc", "angle"),
}

WORDS: dict[str, tuple[str, ...]] = {
    "turn": ("left", "right", "straight", "u_turn"),
    "direction": ("left", "right", "u_turn", "faster", "slower", "forward", "backward"),
    "rule": (
        "restricted",
        "dangerous",
        "shoulder",
        "wrong_way",
        "stall",
        "forbidden_movement",
        "illegal_route",
    ),
} | dict.fromkeys(("gate", "from", "to", "zone", "line", "crossing", "route", "name"), ())
"""The text fields, with their values where those are not names that the user gave."""

BORDER_GATES = ("east", "north", "west", "south")
"""The gates of a site that declares none: the sides of the ground that is seen."""
