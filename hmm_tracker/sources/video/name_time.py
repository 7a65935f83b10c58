"""Reads the times at which a recorder's files begin from their paths."""

import contextlib
import math
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone, tzinfo
from itertools import accumulate, pairwise
from pathlib import Path

from dateutil.relativedelta import relativedelta

from hmm_tracker.errors import InputError

_FIELDS = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "s": r"\d{9,10}", "%": "%"}
_FIELDS |= {"z": r"(?:Z|[+-]\d\d:?\d\d)"} | dict.fromkeys("ymdHIMS", r"\d\d")
_FIELDS |= dict.fromkeys("aAbBpZ", r"[^\W\d_]+")
_DATE = r"(?<!\d)(20\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?([0-3]\d)"
_DATE_AND_TIME = re.compile(_DATE + r"[-_T /]{0,2}(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)")
_LEAP_YEAR = 2000
DAY = 86400.0


class NameTime:
    """By a `strptime` format that may match anywhere in a path, and in which `*` is any text."""

    def __init__(self, form: str, zone: tzinfo | None = None) -> None:
        self._form, self._zone = form, zone
        pieces = re.split("%(.)", form)
        fields = pieces[1::2]
        if not fields or not set(fields) <= _FIELDS.keys():
            known = " ".join(f"%{field}" for field in _FIELDS)
            raise InputError(f"--name-time {form}: write it like %Y%m%d_%H%M%S, with: {known}")
        pattern = "".join(
            f"({_FIELDS[piece]})" if i % 2 else re.escape(piece).replace(r"\*", "[^/]*?")
            for i, piece in enumerate(pieces)
        )
        self._pattern = re.compile(f"(?={pattern})" if pieces[0] else rf"(?<!\d)(?={pattern})")
        # A folder only sorts its files, and a second time in a name is the file's end.
        depths = accumulate(text.count("/") for text in pieces[::2])
        places = zip(depths, range(len(fields)), strict=False)
        ranked = sorted(places, key=lambda place: (place[0], -place[1]))
        self._groups = {fields[index]: index + 1 for _, index in ranked}
        self.dated = bool(self._groups.keys() & set("Yys"))
        self.resolution = 0.0 if "f" in fields else 1.0 if set(fields) & set("Ss") else 60.0
        """s by which a name may be out."""

    def stamps(self, paths: Sequence[Path], start: float | None) -> list[tuple[float, float]]:
        """Two for each of a camera's files. They differ in the hour that the clocks repeat.

        What the format lacks of the date is taken from `start`, near which the first file begins.
        """
        times = [self._read(path) for path in paths]
        if not self.dated:
            if start is None:
                raise InputError(
                    "--name-time has no year; add the date to it, or pass --start-time"
                )
            times = self._completed(times, paths, datetime.fromtimestamp(start, self._zone))
        times = [time.replace(tzinfo=time.tzinfo or self._zone) for time in times]
        return [(time.timestamp(), time.replace(fold=1).timestamp()) for time in times]

    def _read(self, path: Path) -> datetime:
        name = "/".join(path.absolute().parts[-1 - self._form.count("/") :])
        form = " ".join(f"%{field}" for field in self._groups)
        found = self._pattern.finditer(name)
        readings = [(" ".join(map(m.group, self._groups.values())), form) for m in found]
        for text, form in [*readings, (path.stem, self._form)]:
            try:
                if "s" in self._groups:
                    seconds = float(max(re.findall(r"\d+", text), key=len))
                    return datetime.fromtimestamp(seconds).astimezone()
                if self.dated:
                    return datetime.strptime(text, form)
                return datetime.strptime(f"{_LEAP_YEAR} {text}", f"%Y {form}")
            except (ValueError, OverflowError, re.error):
                continue
        raise InputError(f"{path}: its name holds no time like {self._form}; correct --name-time")

    def _completed(
        self, times: list[datetime], paths: Sequence[Path], start: datetime
    ) -> list[datetime]:
        if self._groups.keys() & set("mbBj"):
            years = [relativedelta(year=start.year + step) for step in (0, 1, -1)]
            return [_first_from(start - timedelta(31), time, years) for time in times]
        if "d" in self._groups:
            months = [relativedelta(year=start.year, month=start.month, months=k) for k in (0, 1)]
            return [_first_from(start - timedelta(1), time, months) for time in times]
        seconds = list(map(_seconds, times))
        days = _days_in(paths) or _days_by_order(seconds, _seconds(start))
        days = days or _days_round_the_clock(seconds, paths, _seconds(start))
        first = min(day * DAY + second for day, second in zip(days, seconds, strict=True))
        origin = start.date() + timedelta(round((_seconds(start) - first) / DAY))
        return [
            datetime.combine(origin + timedelta(day), time.timetz())
            for day, time in zip(days, times, strict=True)
        ]


def plain_stamp(path: Path) -> float | None:
    """The time in a name such as ch1_2025-05-04_10-00-00, which needs no format to be read."""
    for text in path.name, f"{path.parent.name}/{path.name}":
        if found := _DATE_AND_TIME.search(text):
            with contextlib.suppress(ValueError):
                time = datetime.strptime("".join(found.groups()), "%Y%m%d%H%M%S")
                return time.replace(tzinfo=timezone.utc).timestamp()
    return None


def _seconds(time: datetime) -> float:
    return 3600 * time.hour + 60 * time.minute + time.second


def _first_from(earliest: datetime, time: datetime, moves: list[relativedelta]) -> datetime:
    moved = [time + move for move in moves]
    return min((t for t in moved if t.date() >= earliest.date()), default=moved[0])


def _days_in(paths: Sequence[Path]) -> list[int]:
    """Each file's day by a date in its path, if all have one and they differ."""
    try:
        dates = [date(*map(int, re.findall(_DATE, str(path))[-1])) for path in paths]
    except (IndexError, ValueError):
        return []
    return [(day - dates[0]).days for day in dates] if len(set(dates)) > 1 else []


def _days_by_order(seconds: list[float], start: float) -> list[int]:
    """For files that are numbered from `start` on, and run through each midnight."""
    drops = [before - after for before, after in pairwise(seconds)]
    least = min((drop for drop in drops if drop > 0), default=0)
    if least < DAY / 2 or abs(math.remainder(seconds[0] - start, DAY)) > 3600:
        return []
    return list(accumulate((int(drop > 0) for drop in drops), initial=0))


def _days_round_the_clock(seconds: list[float], paths: Sequence[Path], start: float) -> list[int]:
    """For one day's files in any order. The first follows a long pause, and is near `start`."""
    folders: dict[float, Path] = {}
    for second, path in zip(seconds, paths, strict=True):
        if folders.setdefault(second, path.parent) != path.parent:
            raise InputError(
                f"{folders[second]} and {path.parent} hold the same time of day, and no date; name "
                "each by its date, as 2025-05-04, or run each day with its own --start-time"
            )
    ring = sorted(folders)
    pauses = {after: after - before for before, after in pairwise([ring[-1] - DAY, *ring])}
    first = max(ring, key=lambda second: pauses[second] - abs(math.remainder(second - start, DAY)))
    return [int(second < first) for second in seconds]
