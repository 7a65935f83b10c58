"""Runs a job into a folder: in this process or on workers, from its start or resumed."""

import contextlib
import dataclasses
import functools
import gc
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

from hmm_tracker.batch.chunk_file import saved
from hmm_tracker.batch.dispatch import Dispatch
from hmm_tracker.batch.job import LEAD_IN, Chunk, Job, Tracking
from hmm_tracker.batch.offline import Evidence, OfflineRun
from hmm_tracker.batch.outputs import Outputs, Wanted
from hmm_tracker.batch.plan import ChunkPlanner
from hmm_tracker.batch.precompile import compiling_aside
from hmm_tracker.batch.scout import Scout
from hmm_tracker.batch.verdict import failure
from hmm_tracker.batch.workers import Cluster, Processes
from hmm_tracker.batch.workplace import Workplace
from hmm_tracker.errors import InputError, log
from hmm_tracker.results.ownership import OutputFolder
from hmm_tracker.results.run_folder import read_summary
from hmm_tracker.sources.video.videos import Videos

WORTH_RESUMING = 120.0
"""s of video. A shorter run in one process keeps no chunk file, and is resumed from its start."""

Stopped = Callable[[], bool]
ProgressBar = Callable[[float, float, str], AbstractContextManager[Callable[[float], None]]]


class Survey:
    """Makes everything ready, so that bad input is refused before any file is touched."""

    def __init__(
        self, job: Job, wanted: Wanted, workers: Callable[[], Processes | Cluster] | None
    ) -> None:
        videos = job.recording if isinstance(job.recording, Videos) else None
        self._scout = scout = Scout(job.site, videos) if videos else None
        if scout and scout.forget_lost_views(job.start):
            job = dataclasses.replace(job, view_since=job.start)
        self._job, self._wanted = job, wanted
        self._planner = planner = ChunkPlanner(job, videos) if videos else None
        whole = planner.whole() if planner else Chunk(job.start - LEAD_IN, job.start, job.end)
        # The video holds pictures until their tracks come, so then the stages take no turns.
        with compiling_aside() if job.threaded else contextlib.nullcontext():
            self._tracking = tracking = Tracking(job, whole, turns=not wanted.video)
        if (job.prime or job.backgrounds) and not tracking.run.foregrounds:
            log.warning("--prime and --backgrounds apply only to pictures with the method hmm")
        if videos and (job.evidence.stored or job.evidence.models):
            videos.count_frames()
        self._workers = workers() if workers else None
        if not workers:
            tracking.warm_up(scout.warm_starts(whole.lead) if scout else {})

    def run(
        self,
        out: OutputFolder,
        place: Workplace,
        identity: Mapping[str, str],
        stopped: Stopped,
        bar: ProgressBar,
    ) -> dict[str, Any]:
        """Returns the summary. Finished results in `out` give way only to finished ones."""
        job, finished_before = self._job, read_summary(out.folder).get("complete")
        complete, facts = False, self._tracking.facts
        with out:
            if not out.staged:
                place.set_review_aside()
            outputs = Outputs(job, self._wanted, out.path)
            gc.freeze()  # or every collection walks all that the kernels loaded
            try:
                if self._planner and self._scout and self._workers:
                    sent = Dispatch(job, self._planner, self._scout, place, self._workers)
                    facts = sent.facts
                    self._gather(sent, outputs, stopped, bar)
                else:
                    self._track(place, outputs, stopped, bar)
                complete = not stopped()
            except InputError:
                if not place.chunk_files():
                    place.finish()
                raise
            finally:
                place.revoke()
                summary = outputs.close(complete, facts(), identity)
            out.keep_earlier = bool(finished_before and (not complete or failure(summary)))
            if not out.keep_earlier:
                place.set_review_aside()
        if complete:
            place.finish()
        return summary

    def close(self) -> None:
        if self._workers:
            self._workers.close()

    def _track(
        self, place: Workplace, outputs: Outputs, stopped: Stopped, bar: ProgressBar
    ) -> None:
        """In this process, from the first frame to the last."""
        job, planner, tracking = self._job, self._planner, self._tracking
        steps = tracked = tracking.steps(stopped, functools.partial(outputs.see, tracking.run))
        frames = job.recording.length / len(job.recording.cameras)
        total = planner.filmed(job.start, job.end) if planner else frames
        if planner and total > WORTH_RESUMING:
            path = place.lease.new_chunk_file()
            steps = saved(path, tracking.chunk, steps, tracking.facts, stopped)
        # On a full disk, closing the chunk file fails too.
        with (
            contextlib.closing(tracked),  # here, or one of its own threads may collect it
            contextlib.closing(steps),
            bar(total, 0, "s" if planner else "frames") as show,
        ):
            for count, step in enumerate(steps):
                outputs.write(step)
                if count % 16 == 0:
                    show(planner.filmed(job.start, step.frame.time) if planner else count)

    def _gather(self, sent: Dispatch, outputs: Outputs, stopped: Stopped, bar: ProgressBar) -> None:
        """From the workers."""
        film = self._pictures_again(outputs) if outputs.film else None
        filmed = -math.inf
        with bar(sent.total, sent.done(), "s") as show:
            for step in sent.steps(stopped, show):
                while film and filmed < step.frame.time + self._job.site.live.max_skew:
                    filmed = next(film, math.inf)
                outputs.write(step)

    def _pictures_again(self, outputs: Outputs) -> Iterator[float]:
        """Reads the pictures for the video, and yields each one's time."""
        job = self._job
        run = OfflineRun(job.site, job.recording, False, Evidence(job.evidence.masks))
        for shot, observation in run.observe(run.shots(job.start, job.end)):
            outputs.see(run, shot, observation)
            yield shot.stamp + job.site.camera(shot.camera).time_offset
