"""What the monitor makes of the nodes' diagnostics, and of the store."""

import shutil
import subprocess

import pytest
from junction import DEMO, T0

from hmm_tracker.events.kinds import to_json
from hmm_tracker.records import Event
from hmm_tracker.site import load_site
from hmm_tracker.web.monitor.board import Board
from hmm_tracker.web.monitor.metrics import exposition
from hmm_tracker.web.monitor.tally import StoredTally

WELL = {
    "camera_a": {"node": {"role": "camera_node a"}, "a": {"rate_hz": "10", "received": "5"}},
    "fusion_node": {"node": {"role": "fusion_node", "cpu_percent": "12"}},
    "event_node": {"node": {"role": "event_node", "frames": "0", "events": "7"}},
    "lidar": {"node": {"problem.blind": "of another package"}},
}


class Site:
    def __init__(self):
        self.time = 0
        self.board = Board(["a"], lambda: self.time)

    def run(self, seconds, **changed):
        """The alarms that are announced. A node that is None says nothing."""
        changes = []
        for _ in range(seconds):
            self.time += 1
            for name, parts in WELL.items():
                if (more := changed.get(name, {})) is not None:
                    keys = parts.keys() | more.keys()
                    self.board.hear(name, {k: parts.get(k, {}) | more.get(k, {}) for k in keys})
            changes += self.board.update()
        return [(each["state"], each["kind"], each["node"]) for each in changes]


def test_one_cause_gives_one_alarm_and_a_blip_none():
    site, starved = Site(), {"node": {"problem.starved": "no tracks"}}
    assert site.run(60, fusion_node=None, event_node=starved) == []
    assert site.board.state == "starting"
    assert site.run(3) == [] and site.board.state == "ok"
    dead = {"camera_a": {"a": {"problem.blind": "no picture"}}, "event_node": starved}
    dead["fusion_node"] = {"a": {"problem.blind": "no mask"}}
    assert site.run(1, **dead) + site.run(5) == []
    assert site.run(30, **dead) == [("raised", "blind", "camera_a")]
    assert site.run(5) == [("cleared", "blind", "camera_a")]
    assert site.run(10, fusion_node=None, event_node=starved) == [
        ("raised", "stalled", "fusion_node")
    ]


def test_poor_sight_is_announced_but_is_no_error():
    site = Site()
    foggy = {"node": {"problem.sight": "fog", "problem.overload": "busy"}}
    assert site.run(5, camera_a=foggy) == [("raised", "sight", "camera_a")]
    assert site.board.state == "warning" and site.board.problems[0].camera == "a"


def test_metrics_pass_promtool_and_hold_no_count():
    site = Site()
    site.run(3, fusion_node={'odd "part"\\': {"lost": "nan", "shed": "3", "problem.disk": "full"}})
    text = exposition(site.board)
    assert 'hmm_tracker_alarms{kind="disk"} 1\n' in text and "events" not in text
    if not shutil.which("promtool"):
        pytest.skip("needs promtool, from Prometheus")
    subprocess.run(["promtool", "check", "metrics"], input=text.encode(), check=True)


def test_todays_counts_follow_the_store_and_start_again_at_midnight(tmp_path):
    from dataclasses import replace
    from zoneinfo import ZoneInfo

    site, tally = replace(load_site(DEMO), timezone=ZoneInfo("UTC")), StoredTally(tmp_path)
    line = to_json(Event(T0, "movement", 1, "car", 0, 0, {"from": "a", "to": "b"}), 1) + "\n"
    (path := tmp_path / "2026-01-01" / "events.jsonl").parent.mkdir()
    path.write_text(line + "damaged\n" + line[:20])
    assert tally.today(site, T0).counts.total() == 1
    path.write_text(line + "damaged\n" + line)
    assert [table.rows for table in tally.today(site, T0).tables()] == [[("a", "b", [2])]]
    assert not tally.today(site, T0 + 86400).counts
