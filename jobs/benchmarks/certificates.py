"""What a certificate costs beside the search that it follows, in CPU time on one thread.

    python -m jobs.benchmarks.certificates [area1 system expand168] [--auto]

Writing should add at most half to the search, checking should take no longer than it,
and the file should be under 50 MB. It exits with 1 if any is missed. The check runs in
a process that cannot import a solver. `--auto` also times the search without `proof=exact`.
"""

import argparse
import pickle
import subprocess
import sys
import time
from typing import Any
from unittest import mock

import pandas as pd

import mpdist
from jobs.benchmarks.planning import build
from mpdist.certificate.format import Leaf, decode
from mpdist.proving.writer import with_certificate
from mpdist.report.exports import to_markdown
from mpdist.solving.run import Run

CHECK = """
import pickle, sys, time
sys.modules.update(ortools=None, highspy=None)
from mpdist import verify
problem, pool, proof = pickle.load(sys.stdin.buffer)
started = time.process_time()
assert verify(problem, pool, certificate=proof).ok
print(time.process_time() - started)
"""


def measure(name: str, auto: bool) -> dict[str, Any]:
    """One row of the table."""
    problem = build(name)
    with mock.patch("mpdist.solving.run.with_certificate", wraps=with_certificate) as writer:
        result = Run(problem, mpdist.Settings(), certify=True).execute()
    if result.certificate is None:
        sys.exit(f"{name}: no certificate: {result.why_no_certificate}")
    search_s, proof = writer.call_args.args[1].cpu_s, decode(result.certificate)
    given = pickle.dumps((problem, result.pool, result.certificate))
    check_s = float(subprocess.check_output([sys.executable, "-c", CHECK], input=given))
    row = {"model": name, "members": len(result.pool), "search_s": search_s}
    if auto:
        started = time.process_time()
        row |= {"auto": mpdist.solve(problem).proof, "auto_s": time.process_time() - started}
    return row | {
        "writing / search": result.cpu_s / search_s - 1,
        "checking / search": check_s / search_s,
        "mb": len(result.certificate) / 2**20,
        "trees": len(proof.trees),
        "leaves": sum(isinstance(node, Leaf) for tree in proof.trees for node in tree.nodes),
        "cuts": len(proof.cuts),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["area1", "system", "expand168"])
    parser.add_argument("--auto", action="store_true")
    arguments = parser.parse_args()
    table = pd.DataFrame([measure(name, arguments.auto) for name in arguments.models])
    print(to_markdown(table.round(2)))
    met = (table["writing / search"] <= 0.5) & (table["checking / search"] <= 1) & (table.mb < 50)
    return int(not met.all())


if __name__ == "__main__":
    sys.exit(main())
