"""Telling apart the runs that have the same settings, but not the same problem or the same code."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mpdist.core.text import counted
from mpdist.settings import Settings
from mpdist.store.folder import Folder
from mpdist.store.reader import read_table

VERSIONS = {"problem": "problem_version", "algorithm": "algorithm_version"}
"""The columns that number the versions, from 1 for the first that was run."""

Made = dict[str, str]
"""The hash of each piece of code and each file that went into a run, under its name."""


def tell_apart(runs: pd.DataFrame, inputs: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """Each distinct run once, with `VERSIONS`, `built` and `instance`; and sentences on changes.

    `inputs` is the plan's column, by run. Two runs share `built` only if they had one problem.
    """
    runs = runs.assign(built=_built(runs))
    planned = runs["run_id"].map(inputs).fillna("{}")
    own = runs.assign(inputs=planned)[(planned != "{}") | _is_users(runs)]
    rows = own.sort_values("finished_at", kind="stable").to_dict("index")
    changes: list[str] = []
    for group, column in VERSIONS.items():
        made = {at: _made(row, group) for at, row in rows.items()}
        made = _merged(made, rows) if group == "problem" else made
        numbers, changed = _number(made, rows, group)
        runs[column] = pd.Series(numbers, dtype=int).reindex(runs.index, fill_value=1)
        changes += [
            f"{name[0].upper()}{name[1:]} changed between runs; {column} tells them apart."
            for name in changed
        ]
    runs = _once_each(runs)
    runs["instance"], alike = _instances(runs)
    return runs, [*changes, *alike, *_unrepeated(runs), *_unknown(runs)]


def _is_users(runs: pd.DataFrame) -> "pd.Series[bool]":
    users = ~runs["problem._target_"].str.startswith("mpdist.")
    return users | runs["algorithm._target_"].notna() if "algorithm._target_" in runs else users


def _name(row: Mapping[Any, Any], group: str) -> str:
    role = "generator" if group == "problem" else group
    return f"the {role} {row[f'{group}._target_'].rpartition('/')[2]}"


def _made(row: Mapping[Any, Any], group: str) -> Made:
    config, made = json.loads(row["config"]), {}
    sources = json.loads(row["sources"]) if isinstance(row["sources"], str) else {}
    for key, content in (json.loads(row["inputs"]) | sources).items():
        if (key == "algorithm") != (group == "algorithm"):
            continue
        parameter, _, companion = key.partition(":")
        if parameter in config and key != "algorithm":
            made[f"the file {config[parameter]}" + f"'s {companion}" * bool(companion)] = content
        elif parameter == "module":
            made[f"the file {companion}"] = content
        else:
            made[_name(config, group)] = content
    return made


def _merged(made: dict[Any, Made], rows: Mapping[Any, Mapping[Any, Any]]) -> dict[Any, Made]:
    """Two versions are one if they built the same problem for every instance that they share."""
    built: dict[str, dict[str, str]] = defaultdict(dict)
    for at, pieces in made.items():
        if rows[at]["built"] and not pd.isna(rows[at]["finished_at"]):
            built[json.dumps(pieces)][rows[at]["instance_id"]] = rows[at]["built"]
    holders: dict[str, list[str]] = defaultdict(list)
    same: dict[str, Made] = {}
    for version, problems in built.items():
        for other in dict.fromkeys(other for instance in problems for other in holders[instance]):
            if all(built[other].get(key, own) == own for key, own in problems.items()):
                same.setdefault(version, same.get(other) or json.loads(other))
        for instance in problems:
            holders[instance].append(version)
    return {at: same.get(json.dumps(pieces), pieces) for at, pieces in made.items()}


def _instances(runs: pd.DataFrame) -> tuple["pd.Series[str]", list[str]]:
    """What comparisons count once. A generator's problem is one, however many seeds built it."""
    keys = runs["instance_id"] + " " + runs["seed"].astype(str) + " " + runs["built"]
    own = runs[~runs["problem._target_"].str.startswith("mpdist.") & (runs["built"] != "")]
    keys[own.index] = own["problem"] + " " + own["built"]
    counts = own.groupby("problem")[["instance_id", "built"]].nunique()
    return keys, [
        f"problem={family} built the same problem from different seeds or settings: its {asked} "
        f"instances are {counted(built, 'distinct problem')}, and comparisons count each once."
        for family, asked, built in counts.itertuples()
        if built < asked
    ]


def _number(
    made: dict[Any, Made], rows: Mapping[Any, Mapping[Any, Any]], group: str
) -> tuple[dict[Any, int], list[str]]:
    """`made` is in order of time. Returns each run's version, and the names of what changed."""
    seen: dict[str, dict[str, None]] = defaultdict(dict)
    for name, content in (item for pieces in made.values() for item in pieces.items()):
        seen[name][content] = None
    changed = [name for name, contents in seen.items() if _differ(list(contents))]
    versions: dict[tuple[str, ...], dict[tuple[str, ...], int]] = defaultdict(dict)
    numbers = {}
    for at, pieces in made.items() if changed else ():
        config = json.loads(rows[at]["config"])
        if f"{group}._target_" in config and (code := _name(config, group)) in seen:
            # An unfinished run will have the latest code, and one from format 1 had the first.
            pieces = {
                code: list(seen[code])[-1 if pd.isna(rows[at]["finished_at"]) else 0]
            } | pieces
        names = tuple(name for name in changed if name in pieces)
        known = versions[names]
        numbers[at] = known.setdefault(tuple(pieces[name] for name in names), len(known) + 1)
    return numbers, changed


def _differ(hashes: list[str]) -> bool:
    """A hash of code starts with its kind, and says nothing about one of another kind."""
    return len({content.rpartition("-")[0] for content in hashes}) < len(hashes)


def _built(runs: pd.DataFrame) -> "pd.Series[str]":
    """Format 1 kept no fingerprint. For a user's generator, its pools' boxes stand in."""
    prints, boxes = runs["fingerprint"].replace("", None), pd.Series("", runs.index)
    finished = runs[runs["finished_at"].notna() & _is_users(runs)]
    for folder, own in finished.groupby("folder") if prints[finished.index].isna().any() else ():
        table = read_table(Folder.existing(str(folder)), "pools", ["run_id", "lower", "upper"])
        box = {r["run_id"]: str(hash((*r["lower"], *r["upper"]))) for r in table.to_pylist()}
        boxes[own.index] = own["run_id"].map(box)
    if prints.isna().any():
        prints = prints.fillna(prints.groupby([runs["instance_id"], boxes]).transform("first"))
    return prints.fillna(boxes).astype(str)


def _once_each(runs: pd.DataFrame) -> pd.DataFrame:
    """Finished runs come first. Raising a limit keeps a run's id, so the id does not decide."""
    settings = [f"requested.{k}" if f"requested.{k}" in runs else k for k in Settings.names()]
    asked = ["instance_id", *(k for k in runs if k in settings or str(k).startswith("algorithm."))]
    twice = runs.duplicated([*asked, "built", VERSIONS["algorithm"]])
    twice |= runs["finished_at"].isna() & runs.duplicated(asked)
    return runs[~twice].reset_index(drop=True)


def _unknown(runs: pd.DataFrame) -> list[str]:
    own = runs[runs["finished_at"].notna() & _is_users(runs)]
    older = own["sources"].isna().groupby(own["problem"]).agg(["sum", "size"])
    return [
        f"{counted(count, 'run')} of problem={family} kept no fingerprint of its generator, which "
        "may have changed before the later runs; `mpdist verify` tells."
        for family, count, total in older.itertuples()
        if 0 < count < total
    ]


def _unrepeated(runs: pd.DataFrame) -> list[str]:
    finished = runs[runs["finished_at"].notna()]
    keys = ["problem", "instance_id", VERSIONS["problem"]]
    problems = finished.groupby(keys)["built"].nunique()
    return [
        f"problem={family} built different problems from the same settings and seed, on "
        f"{counted(int(count), 'instance')}: it is not repeatable, or its code or data changed. "
        "Those runs are not paired, but they share a row."
        for family, count in (problems > 1).groupby("problem").sum().items()
        if count
    ]
