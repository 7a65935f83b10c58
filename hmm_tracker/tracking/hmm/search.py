"""The beam search over joint states, one step at a time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hmm_tracker.jit import helped_by
from hmm_tracker.records import Image
from hmm_tracker.site import Site
from hmm_tracker.tracking.hmm.identities import Estimate
from hmm_tracker.tracking.hmm.kernels import (
    beam,
    births,
    commit,
    evidence,
    grouping,
    habits,
    layout,
    revisions,
)
from hmm_tracker.tracking.hmm.observation import Observation

MAX_NODES = 8192
"""The work bound: objects times hypotheses in one step."""
MARGIN = 5.0  # in entry costs
FADING = 7.0
FADING_WITH_CLASSES = 5.0  # a class takes longer to decide than a position
_BIRTH_NODES = 2048


class BeamSearch:
    """Frames are numbered by step. Those up to `committed` are final."""

    def __init__(self, site: Site) -> None:
        settings = site.tracker
        self.observation = Observation(site)
        self._scene, self._ground = self.observation.scene, self.observation.ground
        self._run = run = self.observation.run
        run["beam"], run["max_hidden"] = settings.beam, settings.max_hidden
        run["entry_cost"], run["margin"] = settings.entry_cost, MARGIN * settings.entry_cost
        run["fading"] = FADING_WITH_CLASSES if len(site.classes) > 1 else FADING
        run["slots"] = math.ceil((settings.max_delay + commit.WINDOW) * settings.max_rate) + 8
        rows = MAX_NODES + _BIRTH_NODES + 2 * layout.MAX_LABELS + 32
        self._search = layout.Search(
            nodes=np.zeros((MAX_NODES + _BIRTH_NODES) * run["slots"] + 1, layout.NODE),
            groups=np.zeros(layout.MAX_LABELS, layout.GROUP),
            rows=np.zeros(rows, layout.HYPOTHESIS),
            next_groups=np.zeros(layout.MAX_LABELS, layout.GROUP),
            next_rows=np.zeros(rows, layout.HYPOTHESIS),
            spare=np.zeros(2 * (settings.beam + 32), layout.HYPOTHESIS),
            candidates=np.zeros((settings.beam + 256) * (layout.MAX_TRIALS + 2), layout.CANDIDATE),
            trials=np.zeros(layout.MAX_TRIALS, layout.TRIAL),
            members=np.zeros(layout.MAX_LABELS, layout.MEMBER),
            reach=np.zeros((layout.MAX_LABELS, len(site.cameras)), layout.RECT),
        )
        self._estimates = np.zeros(layout.MAX_LABELS, layout.ESTIMATE)
        self._labels = np.zeros(layout.MAX_LABELS, np.int64)
        self._may_revise = len(site.classes) > 1
        self.clear()

    def step(self, dt: float, masks: Mapping[str, Image]) -> bool:
        """Extend the survivors by one frame. Returns whether a bound on the work bit."""
        run = self._run
        self.frame += 1
        run["frame"], run["committed"] = self.frame, self.committed
        run["time"] += dt
        run["nodes"], run["limited"] = 0, False
        cameras = self.observation.begin(dt, masks)
        seen = {c: masks[self.observation.views[c].camera.name] for c in cameras}
        self._prepare(seen)
        beam.advance(self._scene, self._search)
        stale = self._learn(seen)
        self._propose(cameras)
        if stale:
            self.observation.forget_poses()
        return bool(run["limited"] or run["width"] < run["beam"])

    def compile(self) -> None:
        """Compile or load every kernel, by a search of an empty scene."""
        with helped_by("hmm_tracker.tracking.hmm.precompile"):
            beam.advance(self._scene, self._search)
            self._propose([0])
        self.compile_bookkeeping()

    def compile_bookkeeping(self) -> None:
        """Those kernels that do not fit poses. They share little code with those that do."""
        empty = {0: np.zeros(self.observation.views[0].size[::-1], np.uint8)}
        self._prepare(empty)
        self._learn(empty)
        self.agrees(0.0, force=True)
        self.best(self.frame)
        self.labels()
        self.clear()

    def _prepare(self, masks: Mapping[int, Image]) -> None:
        """Predict and group the known objects, and weigh the masks around them."""
        grouping.regroup(self._scene, self._ground, self._search, MAX_NODES)
        for c, mask in masks.items():
            view = self.observation.views[c]
            evidence.weigh(self._scene, self._search, c, view.usual_weights, view.weights)
            self.observation.integrate(c, mask)

    def _learn(self, masks: Mapping[int, Image]) -> bool:
        """Returns whether the silhouettes are now out of date."""
        return sum(habits.learn(self._scene, self._search, c, m) for c, m in masks.items()) > 0

    def _propose(self, cameras: list[int]) -> None:
        """Offer splits, mergers and births."""
        scene, ground, search = self._scene, self._ground, self._search
        if self._may_revise:
            revisions.revise(scene, search)
        for c in cameras:
            view = self.observation.views[c]
            births.seek_births(scene, ground, search, c, view.rays, view.blocks, view.queue)

    def agrees(self, waited: float, force: bool) -> bool:
        """Whether the survivors agree on the oldest open frame; `force` drops those that do not."""
        return commit.agree(
            self._scene, self._ground, self._search, self.committed + 1, waited, force
        )

    def commit(self) -> list[Estimate]:
        """Close the oldest open frame, and return its objects."""
        self.committed += 1
        self._run["overruled"] = False
        return self.best(self.committed)

    def best(self, frame: int) -> list[Estimate]:
        count = commit.read_out(self._scene, self._ground, self._search, frame, self._estimates)
        return list(map(Estimate._make, self._estimates[:count].tolist()))

    def labels(self) -> set[int]:
        return set(
            self._labels[: commit.list_labels(self._scene, self._search, self._labels)].tolist()
        )

    def stats(self) -> dict[str, Any]:
        return {}

    def clear(self) -> None:
        """Forget every object. Counters restart too, so that a replay gives the same tracks."""
        self._run["groups"] = self._run["labels"] = self._run["time"] = 0
        self._run["overruled"] = False
        self.frame = self.committed = 1
        self._scene.cameras[["girth", "learnt_girth", "watched", "patchy", "pardon"]] = 0
        self.observation.forget_poses()
