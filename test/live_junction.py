"""fusion_node and event_node as processes, fed with a car at the demo's junction."""

from junction import CAMERAS, B, car, times, write_site

from hmm_tracker.simulator import MaskRenderer


class Junction:
    """The two nodes on sim time, fed with the masks of a car."""

    def __init__(self, rig, **site):
        self.rig, self.store = rig, rig.folder / "store"
        loaded = write_site(rig.site, **site)
        self.renderers = {name: MaskRenderer(loaded, name, scale=0.4) for name in loaded.cameras}
        self.fusion, self.event = self.start("fusion_node"), self.start("event_node")
        rig.ready(self.fusion, self.event)

    def start(self, name):
        return self.rig.start(name, use_sim_time=True, store=self.store)

    def play(self, start, duration, cameras=None, error=None, lag=0.0, scene=car, paced=True):
        """`cameras` gives each one's rate, and `error` what becomes of B's stamps."""
        rates = cameras or dict.fromkeys(CAMERAS, 10)
        shots = [(t, name) for name, rate in rates.items() for t in times(start, duration, rate)]
        for time, name in sorted(shots):
            self.rig.set_clock(time + lag)
            stamp = error(time) if error and name == B else time
            self.rig.send(f"{name}/mask", stamp, self.renderers[name].render(scene(time)))
            self.rig.spin(0.004)
            if paced and time > start + 1.5:
                self.rig.keep_pace(time, 1.5, patience=5)

    def finish(self):
        """End the tracks, and wait for the last of them."""
        self.rig.spin(0.3)
        self.rig.call("fusion_node/reset")
        self.rig.until(lambda: self.rig.tracks and self.rig.tracks[-1].last)

    def ids(self):
        return {(message.run_id, t.id) for message in self.rig.tracks for t in message.tracks}

    def movements(self, count):
        def found():
            return [(e.from_gate, e.to_gate) for e in self.rig.events if e.type == "movement"]

        self.rig.until(lambda: len(found()) >= count, 30)
        return found()
