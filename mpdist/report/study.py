"""Every planned run of some folders, once each, whatever became of it."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mpdist.core.errors import InputError, suggest
from mpdist.report.versions import VERSIONS, tell_apart
from mpdist.settings import Settings
from mpdist.store.folder import Folder, Location
from mpdist.store.reader import read_table, spread_config
from mpdist.store.status import read_status

UNFINISHED = ("failed", "missing")
_SETTINGS = ["requested.proof" if key == "proof" else key for key in Settings.names()]
"""The columns that hold settings. The column `proof` is the label that a run earned."""
_FILE_KEYS = [
    f"problem.{key}" for key in ("path", "intervals", "drivers", "exposures", "scenarios")
]


@dataclass(frozen=True)
class Study:
    """The runs of one or more results folders, as `load_study` merges them."""

    runs: pd.DataFrame
    """As `load_runs`, with a row for each unfinished run too, and the `folder` it came from."""
    folders: Sequence[str]
    duplicates: int = 0
    """Finished runs that an earlier folder also holds, and that are counted once."""
    changes: Sequence[str] = ()
    """Sentences on the code and the files that differ between runs."""

    @cached_property
    def finished(self) -> pd.DataFrame:
        """The rows of `runs` that have a result."""
        return self.runs[~self.runs["status"].isin(UNFINISHED)]

    @cached_property
    def varying(self) -> list[str]:
        """The settings, other than the seed, that differ between runs of one problem family."""
        runs = self.runs
        own = [str(key) for key in runs if not str(key).endswith("._inputs_")]
        keys = [key for key in own if is_of_problem(key)]
        keys += [key for key in _SETTINGS if key != "seed" and key in runs]
        counts = runs.groupby("problem")[keys].nunique(dropna=False).max()
        tuning = [key for key in own if key.startswith(("algorithm.", VERSIONS["algorithm"]))]
        tuned = [
            key for key in tuning if runs.groupby("algorithm")[key].nunique(dropna=False).max() > 1
        ]
        return [*(key for key in keys if counts[key] > 1), *tuned]

    @cached_property
    def methods(self) -> "pd.Series[str]":
        """Each run's algorithm, with those of its other settings that tell methods apart."""
        runs, labels = self.runs, self.runs["algorithm"].astype(str)
        for key in (key for key in self.varying if not is_of_problem(key)):
            values = runs.groupby([runs["problem"], labels])[key].transform("nunique", dropna=False)
            if values.max() > 1:
                name = re.sub(r"^algorithm[._]", "", key)
                longer = (
                    labels + f" {name.removeprefix('requested.')}=" + runs[key].map(setting_text)
                )
                labels = longer if name == key else longer.where(values > 1, labels)
        return labels

    def column(self, key: str) -> str:
        """A user's name for a column; `n` will do for `problem.n`."""
        for name in (key, f"problem.{key}", f"algorithm.{key}"):
            if name in self.runs:
                return name
        raise InputError(f"the runs have no column {key!r}{suggest(key, map(str, self.runs))}")

    def where(self, conditions: Mapping[str, Any]) -> "Study":
        """The runs in which each key has its value, or one of its list of values."""
        runs = self.runs
        for key, wanted in conditions.items():
            values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
            texts = {setting_text(_typed(value)) for value in values}
            cells = runs[self.column(key)].map(setting_text)
            matches = cells.isin(texts)
            if not matches.any():
                present = ", ".join(sorted(set(cells))[:12])
                raise InputError(f"no run has {key}={','.join(sorted(texts))}; there are {present}")
            runs = runs[matches]
        return replace(self, runs=runs)

    def details(self, table: str, runs: pd.DataFrame) -> pd.DataFrame:
        """The rows of `trace`, `pools` or `failures` for these runs, each from its own folder."""
        parts = []
        for folder in self.folders:
            ids = pa.array(runs.loc[runs["folder"] == folder, "run_id"].tolist(), pa.string())
            rows = read_table(Folder.existing(folder), table)
            rows = rows.filter(pc.is_in(rows["run_id"], ids))
            parts.append(rows.append_column("folder", pa.array([folder] * len(rows), pa.string())))
        frame: pd.DataFrame = pa.concat_tables(parts).to_pandas()
        return frame

    def provenance(self) -> pd.DataFrame:
        """How many runs each processor and set of versions made."""
        counts = self.finished.groupby(["cpu", "versions"]).agg(
            runs=("run_id", "size"), hosts=("host", "nunique"), last=("finished_at", "max")
        )
        table = counts.reset_index()
        table["versions"] = [
            ", ".join(f"{name} {version}" for name, version in json.loads(text).items())
            for text in table["versions"]
        ]
        table["last"] = [f"{when:%Y-%m-%d %H:%M} UTC" for when in table["last"]]
        return table


def is_of_problem(key: str) -> bool:
    return key.startswith("problem.") or key == VERSIONS["problem"]


def setting_text(value: object) -> str:
    """As it would be typed on the command line."""
    if value is None or (isinstance(value, float) and value != value):
        return "null"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
    return str(value).lower() if str(value) in ("True", "False") else str(value)


def _typed(value: object) -> object:
    try:
        return json.loads(value) if isinstance(value, str) else value
    except ValueError:
        return value


def load_study(folders: Location | Iterable[Location]) -> Study:
    """Merges folders. A run that several hold is taken from the first in which it finished.

    Runs of one id on different problems, or with different code, are different runs.
    """
    given = [folders] if isinstance(folders, str | os.PathLike) else folders
    locations = list(dict.fromkeys(os.fspath(folder) for folder in given))
    done, undone, inputs = [], [], dict[str, str]()
    for location in locations:
        status = read_status(location)
        table = read_table(Folder.existing(location), "runs")
        done.append(table.append_column("folder", pa.array([location] * len(table), pa.string())))
        inputs |= {run_id: spec.inputs for run_id, spec in status.plan.items()}
        undone += [
            {
                **{key: spec.settings[key] for key in ("problem", "algorithm", "backend", "seed")},
                "run_id": run_id,
                "instance_id": spec.instance_id,
                "config": spec.config,
                "status": "failed" if run_id in status.failed else "missing",
                "folder": location,
            }
            for run_id, spec in status.plan.items()
            if run_id not in status.finished
        ]
    undone.sort(key=lambda row: row["status"])  # a failure says more than an absence
    everything = pa.concat_tables([*done, pa.Table.from_pylist(undone, done[0].schema)]).to_pandas()
    if everything.empty:
        raise InputError(f"{', '.join(locations)} holds no run, finished or planned")
    runs = spread_config(everything)
    _fill_in(runs)
    runs, changes = tell_apart(runs, inputs)
    _tidy(runs)
    kept = int((~runs["status"].isin(UNFINISHED)).sum())
    return Study(runs, locations, sum(map(len, done)) - kept, changes)


def _fill_in(runs: pd.DataFrame) -> None:
    """A config leaves out the later settings while they are at their defaults."""
    for key in _SETTINGS:
        if key in runs and (default := getattr(Settings, key, None)) is not None:
            runs[key] = runs[key].fillna(default)
    for key in (str(key) for key in runs if str(key).startswith(("problem.", "algorithm."))):
        if runs[key].dtype == object:  # lists cannot be grouped by
            runs[key] = runs[key].map(lambda v: json.dumps(v) if isinstance(v, list | dict) else v)


def _tidy(runs: pd.DataFrame) -> None:
    for key in set(_FILE_KEYS) & set(runs):
        paths = runs[key].dropna().unique()
        short = {p: p.rpartition("/")[2] if isinstance(p, str) else p for p in paths}
        if len(set(short.values())) == len(paths):
            runs[key] = runs[key].map(short)
    # An unfinished `auto` goes with the finished runs that asked for the same.
    asked = [
        runs[key] for key in ("problem", "requested.algorithm", "requested.backend", "faithful")
    ]
    for key in ("algorithm", "backend"):
        ran = runs[key].where(runs[key] != "auto")
        runs[key] = ran.fillna(ran.groupby(asked).transform("first")).fillna("auto")
