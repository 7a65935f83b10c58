"""Cuts what remains of a job into chunks."""

import math
from collections.abc import Iterable
from itertools import pairwise

from hmm_tracker.batch.chunk_file import ChunkFile
from hmm_tracker.batch.job import LEAD_IN, Chunk, Job
from hmm_tracker.sources.video.videos import Videos

MIN_CHUNK, MAX_CHUNK = 20.0, 900.0
"""s of video."""
MIN_OVERLAP, MAX_OVERLAP, OVERLAP_SHARE = 12.0, 60.0, 1 / 15
"""s before its start at which a chunk begins, and their share of it between those limits."""


class ChunkPlanner:
    """Measures time in seconds of video, so that a night without any takes none."""

    def __init__(self, job: Job, videos: Videos) -> None:
        self._job, self._videos = job, videos

    def filmed(self, start: float, end: float) -> float:
        return sum(max(0.0, min(b, end) - max(a, start)) for a, b in self._videos.spans)

    def whole(self) -> Chunk:
        job = self._job
        return self._chunk(job.start, job.end, self.filmed(job.start, job.end))

    def plan(self, done: Iterable[ChunkFile], workers: int) -> list[ChunkFile | Chunk]:
        """The job in order, as chunk files that hold a part of it and chunks to be tracked."""
        job, plan, reached = self._job, list[ChunkFile | Chunk](), self._job.start
        useful = [f for f in done if self.filmed(f.chunk.start, f.until) > 0 or f.until == job.end]
        for file in sorted(useful, key=lambda f: (f.chunk.start, -f.until)):
            if file.until > reached:
                plan += [*self._cut(reached, file.chunk.start, workers), file]
                reached = file.until
        return plan + self._cut(reached, job.end, workers)

    def _cut(self, start: float, end: float, workers: int) -> list[Chunk]:
        if start >= end:
            return []
        seconds = self.filmed(start, end)
        count = workers * math.ceil(seconds / workers / MAX_CHUNK) if workers > 1 else 1
        count = max(1, min(count, int(seconds / MIN_CHUNK)))
        cuts = [self._after(start, index * seconds / count) for index in range(1, count)]
        return [self._chunk(a, b, seconds / count) for a, b in pairwise([start, *cuts, end])]

    def _after(self, start: float, seconds: float) -> float:
        for a, b in self._videos.spans:
            if b - max(a, start) > seconds:
                return max(a, start) + seconds
            seconds -= max(0.0, b - max(a, start))
        return self._videos.spans[-1][1]

    def _chunk(self, start: float, end: float, seconds: float) -> Chunk:
        """It begins at a frame that one long run would search, and so searches the same ones."""
        overlap = min(max(OVERLAP_SHARE * seconds, MIN_OVERLAP), MAX_OVERLAP)
        lead = start - (LEAD_IN if start == self._job.start else overlap)
        if lead <= self._job.view_since:
            return Chunk(self._job.view_since, start, end)
        first = max((a for a, _ in self._videos.spans if a < lead), default=None)
        if first is None:
            return Chunk(-math.inf, start, end)
        fps = max(parts[0].clip.fps or 1 for parts in self._videos.parts.values())
        period = math.ceil(fps / self._job.site.tracker.max_rate) / fps
        return Chunk(first + (lead - first) // period * period - 0.4 / fps, start, end)
