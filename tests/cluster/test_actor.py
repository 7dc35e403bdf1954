"""An actor and its real worker process, with no Ray."""

import os
import pickle
import signal
import subprocess
import sys
import time
import warnings

import cloudpickle
import psutil
import pytest

from mpdist.cluster.actor import TaskActor
from mpdist.cluster.resources import children_cpu_s
from mpdist.cluster.tasks import OUTCOME, WARNINGS, Fault
from mpdist.store.logs import LOG_BYTES
from tests.support.shell import all_gone, eventually

CALLING = cloudpickle.dumps(lambda: lambda task: task())


def opened(memory=None):
    actor = TaskActor()
    actor.open({}, memory, False)
    return actor


@pytest.fixture(scope="module")
def actor():
    yield (shared := opened())
    shared._end(Fault.CRASH)


def do(actor, task):
    """The task's updates, its output and the last report."""
    updates, output, report = {}, b"", actor.start(CALLING, cloudpickle.dumps(task))
    while True:
        updates |= {key: pickle.loads(value) for key, value in report.updates.items()}
        output += report.output
        if OUTCOME in updates or report.fault:
            return updates, output, report
        report = actor.report()


def test_a_signal_handler_works_and_an_alarm_does_not_reach_the_next_task(actor):
    def ring():
        rung = []
        signal.signal(signal.SIGALRM, lambda *_: rung.append("rung"))
        signal.raise_signal(signal.SIGALRM)
        signal.alarm(1000)
        return rung

    assert do(actor, ring)[0][OUTCOME].value == ["rung"]
    assert do(actor, lambda: signal.alarm(0))[0][OUTCOME].value == 0


def test_all_output_comes_with_its_own_task(actor):
    def talk():
        import ctypes
        import logging

        print("print")
        logging.getLogger("own").info("logging")
        ctypes.CDLL(None).printf(b"native")
        subprocess.run(["echo", "child"], check=True)
        print(os.fsdecode(b"odd\xff"), file=sys.stderr)

    output = do(actor, talk)[1]
    assert all(word in output for word in (b"print", b"logging", b"native", b"child", b"odd"))
    assert do(actor, lambda: None)[1] == b""


def test_a_flood_of_output_keeps_its_start_and_end(actor):
    _, output, report = do(actor, lambda: print("first", "x" * 5 * LOG_BYTES, "last"))
    assert output.startswith(b"first")
    assert output.endswith(b"last\n")
    assert len(report.output) <= LOG_BYTES


def test_a_warning_is_in_every_output_and_is_passed_on_once(actor):
    first, second = (do(actor, lambda: warnings.warn("stale", stacklevel=1)) for _ in range(2))
    assert first[0][WARNINGS] == ["UserWarning: stale"]
    assert WARNINGS not in second[0]
    assert b"stale" in first[1]
    assert b"stale" in second[1]


def test_an_error_that_cannot_be_pickled_travels_as_text(actor):
    def fail():
        raise ValueError("no good", (x for x in ()))

    assert "ValueError: ('no good'" in str(do(actor, fail)[0][OUTCOME].error)


def test_an_ended_childs_cpu_time_counts():
    before = children_cpu_s()
    spin = "import time\nwhile time.process_time() < 0.1: pass"
    subprocess.run([sys.executable, "-Sc", spin], check=True)
    assert children_cpu_s() - before > 0.09


@pytest.mark.slow
def test_a_child_program_counts_towards_memory_and_ends_with_its_worker(tmp_path):
    def hog():
        program = "import time; held = b'1' * (450 << 20); time.sleep(100)"
        child = subprocess.Popen([sys.executable, "-c", program], start_new_session=True)
        (tmp_path / "pid").write_text(str(child.pid))
        time.sleep(100)

    report = do(opened(memory=400 << 20), hog)[2]
    assert (report.fault, report.memory_mb > 400) == (Fault.OVER_LIMIT, True)
    child = int((tmp_path / "pid").read_text())
    eventually(lambda: all_gone([p for p in psutil.process_iter() if p.pid == child]))
