import random
from dataclasses import replace

import pytest
from junction import CAMERAS, T0, car, stored_counts, stored_events, write_site

from hmm_tracker.records import Observation
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.results.store import Store
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.tracking import make_tracker
from hmm_tracker.tracking.align import Aligner

JUMPS = 0, 1e-9, -0.2, -4, 1.2, 4.9, 60, 86400, -86400


@pytest.mark.parametrize("seed", range(6))
def test_arbitrary_stamps_give_valid_tracks_events_and_counts(tmp_path, seed):
    rng, site = random.Random(seed), write_site(tmp_path / "site.yaml")
    renderers = {name: MaskRenderer(site, name, scale=0.25) for name in CAMERAS}
    aligner, tracker, store = Aligner(site, CAMERAS), make_tracker(site), Store(site, tmp_path)
    stage, clock, instants, frames, events = LiveEvents(site, store), T0, 0, 0, []

    kept, add_event = [], store.add_event  # the events of time that was not stored already
    store.add_event = lambda *event: (kept.append(event), add_event(*event))

    def take(committed):
        events.extend(event for frame in committed for event in stage.step(1, frame))
        return len(committed)

    for index in range(400):
        clock += rng.choice(JUMPS) if rng.random() < 0.05 else rng.choice([0.001, 0.1, 0.1, 0.3])
        for name, renderer in renderers.items():
            wild = rng.choice([0.0, -1.0, 2**31 - 1, clock + rng.choice(JUMPS)])
            mask = renderer.render(replace(car(index % 100 / 10, 0), time=index))
            stamp = wild if rng.random() < 0.1 else clock
            for instant in aligner.push(Observation(stamp, name, mask, arrival=clock)):
                if instant.reset:
                    frames += take(tracker.flush())
                    events += stage.flush()
                frames += take(tracker.step(instant.time, instant.masks))
                instants += 1
    frames += take(tracker.flush())
    events += stage.flush()
    store.close()

    assert frames == instants > 200
    assert len(stored_events(tmp_path)) == len(kept) > 0
    assert all(abs(event.x) + abs(event.y) < 60 for _, event in events)
    counts = stored_counts(tmp_path).values()
    assert sum(n for n, _ in counts) == sum(event.type == "movement" for _, event in kept)
    assert all(0 <= observed <= 900 for _, observed in counts)
