"""What is printed when a sweep ends."""

import shlex
from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from mpdist.cli.common import Exit, complain, percent, say, warn
from mpdist.cli.tables import print_table
from mpdist.core.text import counted
from mpdist.store.folder import Folder
from mpdist.store.reader import read_table
from mpdist.sweep.launch import Ending

_KEYS = ["problem", "algorithm", "backend"]


def print_summary(location: str, run_ids: Collection[str]) -> None:
    columns = ["run_id", *_KEYS, "status", "solutions", "rel_error", "wall_s"]
    runs = read_table(Folder.existing(location), "runs", columns)
    runs = runs.filter(pc.is_in(runs["run_id"], pa.array(run_ids, pa.string())))
    runs = runs.append_column("certified", pc.equal(runs["status"], "certified"))
    wanted = [("run_id", "count"), ("certified", "sum"), ("solutions", "mean")]
    wanted += [("rel_error", "max"), ("wall_s", "mean"), ("wall_s", "max")]
    groups = runs.group_by(_KEYS, use_threads=False).aggregate(wanted)
    rows = [
        [
            *(group[key] for key in _KEYS),
            group["run_id_count"],
            group["certified_sum"],
            f"{group['solutions_mean']:.1f}",
            percent(group["rel_error_max"]),
            f"{group['wall_s_mean']:.2f}",
            f"{group['wall_s_max']:.2f}",
        ]
        for group in groups.sort_by([(key, "ascending") for key in _KEYS]).to_pylist()
    ]
    if rows:
        headings = [*_KEYS, "runs", "certified", "pool", "error", "mean s", "worst s"]
        print_table(headings, rows, labels=len(_KEYS))


def resume_command(location: str, address: str | None = None) -> str:
    cluster = [f"ray.address={address}"] if address else []
    folder = f"./{location}" if location.startswith("-") else location
    return shlex.join(["mpdist", "resume", folder, *cluster])


def conclude(ending: Ending) -> Exit:
    out, again = ending.options.out, resume_command(ending.options.out, ending.options.address)
    if ending.interrupted:
        warn(f"Interrupted with {counted(ending.unfinished, 'run')} to go. To continue: {again}")
        return Exit.INTERRUPTED
    print_summary(out, ending.planned)
    say(f"Results are in {out}")
    if ending.unfinished:
        left = counted(ending.unfinished, "run")
        warn(f"{left} failed or did not start; failures/ has the causes. To try again: {again}")
    for reason in ending.refused:
        complain(reason)
    return Exit.BAD_INPUT if ending.refused else Exit.FAILED if ending.unfinished else Exit.DONE
