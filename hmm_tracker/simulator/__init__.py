"""Synthetic recordings. A scene is a sequence of TrackFrames, and a renderer draws each one.

for frame in traffic(site, duration=60, seed=1):
    picture = renderer.render(frame)
    wanted = truth.step(frame)
"""

from hmm_tracker.simulator.demo import demo_site_file
from hmm_tracker.simulator.render import MaskRenderer, PictureRenderer
from hmm_tracker.simulator.replay import replay
from hmm_tracker.simulator.traffic import traffic
from hmm_tracker.simulator.truth import Truth

__all__ = ["MaskRenderer", "PictureRenderer", "Truth", "demo_site_file", "replay", "traffic"]
