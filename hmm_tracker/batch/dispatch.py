"""Has a job's chunks tracked by workers, and hands their frames on in order."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from hmm_tracker.batch.chunk_file import ChunkFile, read_chunk_file
from hmm_tracker.batch.job import Chunk, Job, merged
from hmm_tracker.batch.joins import Joiner
from hmm_tracker.batch.offline import Step
from hmm_tracker.batch.plan import ChunkPlanner
from hmm_tracker.batch.scout import Scout
from hmm_tracker.batch.workers import Cluster, Processes
from hmm_tracker.batch.workplace import Workplace
from hmm_tracker.errors import InputError

POLL = 0.05
PROGRESS_EVERY = 1.0


class _Stopped(Exception):
    pass


class Dispatch:
    """Chunks are submitted a little ahead of the workers, as their warm starts take memory."""

    def __init__(
        self,
        job: Job,
        planner: ChunkPlanner,
        scout: Scout,
        place: Workplace,
        workers: Processes | Cluster,
    ) -> None:
        self._job, self._place, self._workers = job, place, workers
        self._planner, self._scout = planner, scout
        self._plan = self._planner.plan(place.chunk_files(), workers.count)
        self._waiting = [part for part in self._plan if isinstance(part, Chunk)]
        self._futures: dict[Chunk, Any] = {}
        self._joiner = Joiner(job.site)
        self._facts: dict[str, Any] = {}
        self.total = self._planner.filmed(job.start, job.end)
        """The seconds of video."""

    def steps(self, stopped: Callable[[], bool], show: Callable[[float], None]) -> Iterator[Step]:
        """`show` is told the seconds of video that have been tracked."""
        chunks = [p if isinstance(p, Chunk) else p.chunk for p in self._plan]
        try:
            for step in self._joiner.join(chunks, self._chunk_files(stopped, show)):
                if stopped():
                    return
                yield step
        except _Stopped:
            return

    def done(self) -> float:
        """The seconds of video that the chunk files hold."""
        reached: dict[float, float] = {}
        for file in self._place.chunk_files():
            start = file.chunk.start
            reached[start] = max(reached.get(start, start), file.until)
        return sum(self._planner.filmed(*span) for span in reached.items())

    def facts(self) -> dict[str, Any]:
        """Of the chunks that have been joined. Their counters include the overlaps."""
        return self._facts | {"seams": self._joiner.joins}

    def _chunk_files(
        self, stopped: Callable[[], bool], show: Callable[[float], None]
    ) -> Iterator[ChunkFile]:
        for part in self._plan:
            due = 0.0
            while not self._ready(part, stopped):
                if stopped():
                    raise _Stopped
                if time.monotonic() > due:
                    show(self.done())
                    due = time.monotonic() + PROGRESS_EVERY
                self._workers.check()
                time.sleep(POLL)
            file = self._collect(part) if isinstance(part, Chunk) else part
            self._facts = merged(self._facts, file.facts)
            yield file

    def _ready(self, part: ChunkFile | Chunk, stopped: Callable[[], bool]) -> bool:
        busy = sum(not future.done() for future in self._futures.values())
        for chunk in self._waiting[: max(0, 2 * self._workers.count - busy)]:
            if stopped():
                return False
            warm_starts = self._scout.warm_starts(chunk.lead)
            self._futures[chunk] = self._workers.submit(
                self._job, chunk, warm_starts, self._place.lease
            )
            self._waiting.remove(chunk)
        return isinstance(part, ChunkFile) or (part in self._futures and self._futures[part].done())

    def _collect(self, chunk: Chunk) -> ChunkFile:
        path = self._workers.result(self._futures.pop(chunk))
        file = read_chunk_file(path)
        if file is None or file.until != chunk.end:
            raise InputError(f"{path}: a worker left it unfinished; --resume")
        return file
