"""Times the reading of large models: `python -m jobs.benchmarks.reading [--release COMMIT]`.

Each file has about `--nonzeros` entries. `--release` also times a commit of this repository, and
`--beside` another checkout.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jobs.benchmarks.release import ROOT, checkout

_TIMED = """
import resource, sys, time, mpdist
read, start = mpdist.read_problem, time.process_time()
problem = read(sys.argv[1], beta=0.05, only="x1")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
print(time.process_time() - start, peak, problem.fingerprint())
"""


def files(nonzeros: int, per_row: int) -> Iterator[tuple[str, str]]:
    """One square model, with random coefficients of nine digits, as LP and as MPS."""
    rng, size = np.random.default_rng(0), nonzeros // per_row
    steps = rng.choice(size, per_row, replace=False).tolist()
    values = rng.uniform(1, 100, (size, per_row)).round(7).tolist()
    lp = ["Maximize", *(f" + {1 + at % 97} x{at}" for at in range(size)), "Subject To"]
    mps = ["NAME big", "OBJSENSE", " MAX", "ROWS", " N o", *(f" L r{at}" for at in range(size))]
    mps.append("COLUMNS")
    for at in range(size):
        terms = (f"{c} x{(at + step) % size}" for c, step in zip(values[at], steps, strict=True))
        lp.append(f" r{at}: {' + '.join(terms)} <= 100")
        mps.append(f" x{at} o {1 + at % 97}")
        mps += [f" x{at} r{(at - s) % size} {values[at - s][k]}" for k, s in enumerate(steps)]
    lp += ["Binaries", *(f" x{at}" for at in range(size)), "End"]
    mps += ["RHS", *(f" B r{at} 100" for at in range(size))]
    mps += ["BOUNDS", *(f" BV B x{at}" for at in range(size)), "ENDATA"]
    yield "LP", "\n".join(lp)
    yield "MPS", "\n".join(mps)


def timed(path: Path, checkout: Path) -> tuple[float, int, str]:
    command = [sys.executable, "-P", "-c", _TIMED, str(path)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    seconds, peak, fingerprint = subprocess.check_output(command, env=environment).split()
    return float(seconds), int(peak), fingerprint.decode()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=int, default=1_000_000)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--release", type=checkout, metavar="COMMIT", dest="beside")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model")
        for per_row in (4, 100):
            for kind, text in files(arguments.nonzeros, per_row):
                path.write_text(text)
                seconds, peak, fingerprint = timed(path, ROOT)
                line = f"{kind:3} {per_row:3} a row: {seconds:.2f} CPU s, {peak} MB"
                if arguments.beside:
                    other, peak, theirs = timed(path, arguments.beside)
                    alike = "the same problem" if theirs == fingerprint else "ANOTHER PROBLEM"
                    line += f"; {seconds / other:.2f} times {other:.2f} s, {peak} MB; {alike}"
                print(line, flush=True)


if __name__ == "__main__":
    main()
