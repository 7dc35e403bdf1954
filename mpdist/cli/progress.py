"""A sweep's progress: a live display on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from mpdist.cli.common import percent, warn
from mpdist.core.result import Result, Status
from mpdist.core.text import counted, printable
from mpdist.store.records import Progress, RunSpec

MOST_SHOWN = 12
PLAIN_INTERVAL_S = 10.0
LINE_EACH_UP_TO = 500
"""In a larger sweep only the runs that end uncertified get a line of their own."""


class Labeller:
    """Names a run by its problem, its algorithm and the settings that vary across the sweep."""

    def __init__(self, runs: Sequence[RunSpec]) -> None:
        first: dict[tuple[str, str], Any] = {}
        self._varying = {"problem.path"}
        for spec in runs:
            config = spec.settings
            for key, value in config.items():
                if first.setdefault((config["problem"], key), value) != value:
                    self._varying.add(key)
        self._varying -= {"algorithm", "problem._target_", "algorithm._target_"}

    def __call__(self, spec: RunSpec) -> str:
        config = spec.settings
        words = [spec.run_id, config["problem"], config["algorithm"]]
        for key, value in config.items():
            if key in self._varying:
                shown = f"{value:g}" if isinstance(value, float) else str(value).rpartition("/")[2]
                words.append(f"{key.partition('.')[2] or key}={shown}")
        return printable(" ".join(words))


def describe(state: Progress) -> str:
    """A run under way, in a few words."""
    if not state.wall_s:
        return "preparing"  # building the problem, or compiling on first use
    error = percent(state.rel_error)
    return f"{counted(state.solutions, 'solution')}, error {error}, {state.wall_s:.0f} s"


class Display:
    """A `Watcher`, and a context manager that clears the live display."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, force_terminal=sys.stderr.isatty())
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._failed, self._shown = 0, time.monotonic()
        self._first_start: float | None = None

    def __enter__(self) -> "Display":
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def notice(self, message: str) -> None:
        if self._live.is_started:
            self._console.print(Text(printable(message)), soft_wrap=True)
        else:
            warn(message)

    def _prepare(self, waiting: list[RunSpec], already_done: int) -> None:
        self._label, self._done = Labeller(waiting), already_done
        self._total = already_done + len(waiting)
        self._effort_left, self._effort_done = sum(_weight(spec) for spec in waiting), 0.0

    def begin(self, waiting: list[RunSpec], already_done: int) -> None:
        self._prepare(waiting, already_done)
        self.notice(f"{counted(self._total, 'run')}: {already_done:,} done, {len(waiting):,} to go")
        if waiting and self._console.is_terminal:
            self._live.start()
            self._live.update(Text("starting Ray"), refresh=True)

    def finished(self, spec: RunSpec, result: Result) -> None:
        self._done += 1
        self._effort_done += _weight(spec)
        self._effort_left -= _weight(spec)
        routine = self._live.is_started or self._total > LINE_EACH_UP_TO
        if result.status != Status.CERTIFIED or not routine:
            found = f"{counted(len(result.pool), 'solution')}, error {percent(result.rel_error)}"
            if result.estimate:
                found += f", estimated mean loss {percent(result.estimate.mean)}"
            hint = f"; {result.hint}" if result.hint else ""
            self.notice(
                f"[{self._done}/{self._total}] {self._label(spec)}: "
                f"{result.status}, {found}, {result.wall_s:.2f} s{hint}"
            )

    def failed(self, spec: RunSpec, cause: str, retrying: bool) -> None:
        if not retrying:
            self._failed += 1
            self._effort_left -= _weight(spec)
        self.notice(f"{'retrying' if retrying else 'FAILED'} {self._label(spec)}: {cause}")

    def running(self, runs: list[tuple[RunSpec, Progress]]) -> None:
        now = time.monotonic()
        if runs and self._first_start is None:
            self._first_start = now
        if now - self._shown < (0.25 if self._live.is_started else PLAIN_INTERVAL_S):
            return
        self._shown = now
        counts = f"{self._done:,}/{self._total:,} done, {len(runs)} running, {self._failed} failed"
        lines = [counts + self._time_left(now)]
        lines += [f"  {self._label(spec)}: {describe(state)}" for spec, state in runs[:MOST_SHOWN]]
        if self._live.is_started:
            texts = [Text(line, no_wrap=True, overflow="ellipsis") for line in lines]
            bar = ProgressBar(self._total, self._done, width=40)
            self._live.update(Group(bar, Text(""), *texts), refresh=True)
        else:
            for line in lines:
                warn(line)

    def _time_left(self, now: float) -> str:
        if not self._effort_done or self._first_start is None:
            return ", time left not yet known"
        seconds = (now - self._first_start) * max(self._effort_left, 0) / self._effort_done
        return f", about {timedelta(seconds=round(seconds))} left"


def _weight(spec: RunSpec) -> float:
    """Effort is a rough guess, so its root is a safer guide to the time left."""
    return float((1 + spec.effort) ** 0.5)
