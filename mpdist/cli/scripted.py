"""The process in which `mpdist.run_sweep` runs: it reads a request, and writes an answer."""

import os
import pickle
import signal
import sys
import threading
from pathlib import Path

from mpdist.cli.common import warn
from mpdist.cli.progress import Display
from mpdist.cli.streams import expendable_streams
from mpdist.core.errors import InputError
from mpdist.core.result import Result
from mpdist.core.text import counted
from mpdist.store.folder import Folder
from mpdist.store.records import Progress, RunSpec
from mpdist.sweep.keys import LIMITS
from mpdist.sweep.launch import Ending, resume_sweep, run_sweep
from mpdist.sweep.plan.options import Options, single_values
from mpdist.sweep.plan.paths import expand_paths
from mpdist.sweep.plan.planner import Planner
from mpdist.sweep.script import Request


class Quiet(Display):
    """Shows only warnings and failures."""

    def begin(self, waiting: list[RunSpec], already_done: int) -> None:
        self._prepare(waiting, already_done)

    def finished(self, spec: RunSpec, result: Result) -> None:
        pass

    def running(self, runs: list[tuple[RunSpec, Progress]]) -> None:
        pass


def _sweep(request: Request, display: Display) -> Ending:
    axes = request.axes
    if request.resuming and axes.keys() <= {*Options.KEYS, *LIMITS}:
        asked = single_values(axes)
        out = str(Folder.existing(asked.pop("out")))
        return resume_sweep(out, asked, display, request.config_dirs, request.drop_obsolete)
    axes = {key: expand_paths(key, values) for key, values in axes.items()}
    plan = Planner(request.config_dirs, request.given).plan(axes, request.paired)
    for reason, count in plan.left_out.items():
        warn(f"Left out {counted(count, 'combination')}: {reason}")
    return run_sweep(plan, display, request.drop_obsolete)


def _answer(request: Request) -> object:
    try:
        with expendable_streams(), Display() if request.progress else Quiet() as display:
            ending = _sweep(request, display)
    except InputError as error:
        return InputError(str(error))
    except KeyboardInterrupt as interruption:
        return interruption
    if ending.interrupted:
        warn(f"Interrupted with {counted(ending.unfinished, 'run')} to go; call again to continue")
        return KeyboardInterrupt()
    if ending.refused:
        return InputError("; ".join(ending.refused))
    return ending.options.out, ending.planned, ending.unfinished


def _stop_with_the_caller(pipe: int) -> None:
    os.read(pipe, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    threading.Thread(target=_stop_with_the_caller, args=(os.dup(0),), daemon=True).start()
    question, answer = map(Path, sys.argv[1:])
    answer.write_bytes(pickle.dumps(_answer(pickle.loads(question.read_bytes()))))
