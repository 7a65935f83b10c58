"""CPU time by stage, taken from outside like a profiler's, so that the stages need not know."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    def call(self, stage: str, function: Callable[..., T], /, *arguments: Any, **named: Any) -> T:
        start = time.process_time()
        try:
            return function(*arguments, **named)
        finally:
            self.seconds[stage] += time.process_time() - start

    @contextlib.contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start = time.process_time()
        try:
            yield
        finally:
            self.seconds[stage] += time.process_time() - start

    def attach(self, stage: str, part: object, *methods: str) -> None:
        """From now on, charge calls of these methods of `part` to `stage`."""
        for name in methods:
            setattr(part, name, partial(self.call, stage, getattr(part, name)))

    def each(self, stage: str, items: Iterable[T]) -> Iterator[T]:
        """`items`, whose making is charged to `stage`."""
        return iter(partial(self.call, stage, next, iter(items), None), None)
