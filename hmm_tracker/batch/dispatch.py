"""Has a job's stretches tracked by workers, and hands their frames on in order."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from hmm_tracker.batch.job import Job, Stretch, merged
from hmm_tracker.batch.journal import Journal, read_journal
from hmm_tracker.batch.offline import Step
from hmm_tracker.batch.plan import Planner
from hmm_tracker.batch.scout import Scout
from hmm_tracker.batch.seams import Joiner
from hmm_tracker.batch.workers import Cluster, Processes
from hmm_tracker.batch.workplace import Workplace
from hmm_tracker.errors import InputError

POLL = 0.05
PROGRESS_EVERY = 1.0


class _Stopped(Exception):
    pass


class Dispatch:
    """Stretches are submitted a little ahead of the workers, as their seeds take memory."""

    def __init__(
        self,
        job: Job,
        planner: Planner,
        scout: Scout,
        place: Workplace,
        workers: Processes | Cluster,
    ) -> None:
        self._job, self._place, self._workers = job, place, workers
        self._planner, self._scout = planner, scout
        self._plan = self._planner.plan(place.journals(), workers.count)
        self._waiting = [part for part in self._plan if isinstance(part, Stretch)]
        self._futures: dict[Stretch, Any] = {}
        self._joiner = Joiner(job.site)
        self._facts: dict[str, Any] = {}
        self.total = self._planner.filmed(job.start, job.end)
        """The seconds of video."""

    def steps(self, stopped: Callable[[], bool], show: Callable[[float], None]) -> Iterator[Step]:
        """`show` is told the seconds of video that have been tracked."""
        stretches = [p if isinstance(p, Stretch) else p.stretch for p in self._plan]
        try:
            for step in self._joiner.join(stretches, self._journals(stopped, show)):
                if stopped():
                    return
                yield step
        except _Stopped:
            return

    def done(self) -> float:
        """The seconds of video that the journals hold."""
        reached: dict[float, float] = {}
        for journal in self._place.journals():
            start = journal.stretch.start
            reached[start] = max(reached.get(start, start), journal.until)
        return sum(self._planner.filmed(*span) for span in reached.items())

    def facts(self) -> dict[str, Any]:
        """Of the stretches that have been joined. Their counters include the overlaps."""
        return self._facts | {"seams": self._joiner.seams}

    def _journals(
        self, stopped: Callable[[], bool], show: Callable[[float], None]
    ) -> Iterator[Journal]:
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
            journal = self._collect(part) if isinstance(part, Stretch) else part
            self._facts = merged(self._facts, journal.facts)
            yield journal

    def _ready(self, part: Journal | Stretch, stopped: Callable[[], bool]) -> bool:
        busy = sum(not future.done() for future in self._futures.values())
        for stretch in self._waiting[: max(0, 2 * self._workers.count - busy)]:
            if stopped():
                return False
            seeds = self._scout.seeds(stretch.lead)
            self._futures[stretch] = self._workers.submit(
                self._job, stretch, seeds, self._place.ticket
            )
            self._waiting.remove(stretch)
        return isinstance(part, Journal) or (part in self._futures and self._futures[part].done())

    def _collect(self, stretch: Stretch) -> Journal:
        path = self._workers.result(self._futures.pop(stretch))
        journal = read_journal(path)
        if journal is None or journal.until != stretch.end:
            raise InputError(f"{path}: a worker left it unfinished; --resume")
        return journal
