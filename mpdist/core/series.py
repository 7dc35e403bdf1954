"""Grouping variables by their names: `on[coal, 0]` to `on[coal, 23]` are one series."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

SHORT = 12
"""A numbered series of at most this many variables is a list of things, and is not summed."""
MOST_FAMILIES = 60

_SERIAL = re.compile(r"(?<=[)\]])#\d+$")  # linopy ends an exported name with its position
_TIME = r"(?:19|2\d)\d\d[-_][01]\d[-_][0-3]\d(?:[ T_]?[0-2]\d[:_][0-5]\d(?:[:_][0-5]\d)?|(?!\d))"
_INDEX = re.compile(rf"({_TIME}|\d{{1,15}})")
_STEM = re.compile(r"[^\[(]+[\[(]|.[^\d_]*_?", re.S)


class Place(NamedTuple):
    """Where a variable is in its series."""

    pattern: str
    """The name, with * for the index that runs."""
    step: int
    """Neighbours in the series differ by 1."""
    label: str
    """The index as people write it: 14, or 03:00."""
    timed: bool
    summed: bool
    """Whether the series is over time or long, so that its total says more than its parts."""


class Series:
    """The series among a model's variables.

    The index that runs is a date or time if the name has one. Otherwise it is the number that
    leaves the fewest series, wherever it stands in the name.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self.places: dict[str, Place] = {}
        by_shape = defaultdict[tuple[str, ...], dict[str, list[str]]](dict)
        for name in self.names:
            parts = _INDEX.split(bare(name))
            shape = (*parts[::2], *("n" if part.isdigit() else "t" for part in parts[1::2]))
            if len(parts) > 1:
                by_shape[shape][name] = parts
        for alike in by_shape.values():
            self._place(alike)

    def _place(self, alike: dict[str, list[str]]) -> None:
        """Places names that differ only in their indices, which are the odd ones of their parts."""

        def pattern(parts: list[str], at: int) -> str:
            return "".join([*parts[:at], "*", *parts[at + 1 :]])

        first = next(iter(alike.values()))
        indices = range(len(first) - 2, 0, -2)
        times = [at for at in indices if not first[at].isdigit()]
        at = min(times or indices, key=lambda at: len({pattern(p, at) for p in alike.values()}))
        used = sorted({parts[at] for parts in alike.values()})
        steps = range(len(used)) if times else map(int, used)
        labels = _time_labels(used) if times else used
        index = dict(zip(used, zip(steps, labels, strict=True), strict=True))
        series = defaultdict[str, list[str]](list)
        for name, parts in alike.items():
            series[pattern(parts, at)].append(name)
        for key, names in series.items():
            for name in names if len(names) > 1 else ():
                summed = bool(times) or len(names) > SHORT
                self.places[name] = Place(key, *index[alike[name][at]], bool(times), summed)

    def spans(self, names: Iterable[str]) -> list[tuple[str, str]]:
        """These names in rows such as (`on[coal, *]`, "0–4, 7"), or (name, "") for one alone."""
        rows = defaultdict[str, list[str]](list)
        for name in names:
            rows[self.places[name].pattern if name in self.places else name].append(name)
        return [
            (key, _runs(sorted(self.places[name] for name in group)))
            if len(group) > 1
            else (bare(group[0]), "")
            for key, group in rows.items()
        ]

    def totals(self, names: Iterable[str]) -> dict[str, list[str]]:
        """These names by the series that they are summed in. Any other stands alone."""
        groups = defaultdict[str, list[str]](list)
        for name in names:
            place = self.places.get(name)
            groups[place.pattern if place and place.summed else bare(name)].append(name)
        return dict(groups)

    def families(self) -> dict[str, list[str]]:
        """All the variables, in few enough groups to read. Those that stand alone come first.

        While there are too many groups, the most numerous that begin alike are merged.
        """
        by_stem = defaultdict[str, dict[str, list[str]]](dict)
        for key, names in self.totals(self.names).items():
            stem = _STEM.match(names[0])
            by_stem[stem[0] if stem else ""][key] = names
        count = sum(map(len, by_stem.values()))
        for start in sorted(by_stem, key=lambda start: -len(by_stem[start])):
            groups = by_stem[start]
            if count <= MOST_FAMILIES or len(groups) == 1:
                break
            count -= len(groups) - 1
            end = {"[": "]", "(": ")"}.get(start[-1], "")
            by_stem[start] = {f"{start}*{end}": [name for g in groups.values() for name in g]}
        found = [item for groups in by_stem.values() for item in groups.items()]
        return dict(sorted(found, key=lambda item: len(item[1]) > 1))


def bare(name: str) -> str:
    """The name without an exporter's serial number."""
    return _SERIAL.sub("", name)


def _time_labels(times: list[str]) -> list[str]:
    """Without the year or the date if all share it, and without seconds if all are 0."""
    digits = [re.sub(r"\D", "", time) for time in times]
    full = [f"{d[:4]}-{d[4:6]}-{d[6:8]} {d[8:10]}:{d[10:12]}:{d[12:]}".rstrip(" :") for d in digits]
    if all(len(time) == 10 or time[11:] in ("00:00", "00:00:00") for time in full):
        return [time[:10] for time in full]
    start = next(length for length in (11, 5, 0) if len({time[:length] for time in full}) == 1)
    end = 16 if all(time[16:] in ("", ":00") for time in full) else None
    return [time[start:end] for time in full]


def _runs(places: list[Place]) -> str:
    runs: list[list[Place]] = []
    for place in places:
        if runs and runs[-1][-1].step + 1 == place.step:
            runs[-1].append(place)
        else:
            runs.append([place])
    dash = " to " if places[0].timed else "–"
    return ", ".join(dash.join(dict.fromkeys((run[0].label, run[-1].label))) for run in runs)
