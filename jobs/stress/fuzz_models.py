"""Fuzzes the MPS and LP readers: `python -m jobs.stress.fuzz_models --seconds 300`.

Each seed writes a random model in a random style, and checks that
- it is read back exactly;
- a change to any one number changes the model, or the file is refused;
- with a stray word, or cut short, the file is refused;
- after any other damage, it is read or refused in one line, and nothing else is raised.
"""

import argparse
import math
import re
import time
import warnings
from collections import Counter
from dataclasses import dataclass
from random import Random

from mpdist.core.errors import InputError
from mpdist.core.model import Model
from mpdist.inputs.models.files import ModelFile
from mpdist.inputs.source import InputWarning, Source

NAMES = ("x{}", "open[{},a-b]", "flow({}_2)", "e{}", "año{}", "s.{}", "y#{}", "E{}e", "_{}")
KEYWORDS = ("min", "st", "end", "gen", "bin", "bounds", "free", "RHS", "ROWS")
DEBRIS = (
    *"+-<>=:[]()*^\\$,.;'\n\t ",
    *KEYWORDS,
    *("1e999", "nan", "-inf", "0", "->", "\nEnd\n", "\nENDATA\n", "\nRANGES\n", "'MARKER'", "²"),
)
_NUMBER = re.compile(r"(?<![^\s+\-<>=])(?<!e[+-])\d[\d.]*(e[+-]\d+)?(?!\S)", re.I)

Row = tuple[float, float, dict[str, float]]


@dataclass(frozen=True)
class Plain:
    """A model by names, so that order plays no part."""

    maximize: bool
    constant: float
    variables: dict[str, tuple[float, float, float, bool]]
    """Each one's cost, lower bound, upper bound and integrality."""
    rows: list[Row]


def plain(model: Model) -> Plain:
    columns = zip(model.cost, model.lower, model.upper, model.integer, strict=True)
    rows = [
        (low, high, {name: value for name, value in zip(model.names, row, strict=True) if value})
        for low, high, row in zip(
            model.rows.lower, model.rows.upper, model.rows.matrix.toarray(), strict=True
        )
    ]
    return Plain(model.maximize, model.constant, dict(zip(model.names, columns, strict=True)), rows)


def read(text: str) -> Plain:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return plain(ModelFile.read(Source("model", text.encode())).model)


def random_model(rng: Random, names: list[str]) -> Plain:
    def number() -> float:
        return rng.choice((-1, 1)) * rng.choice((1, rng.randint(2, 99), rng.randint(1, 999) / 8))

    def terms() -> dict[str, float]:
        chosen = rng.sample(names, rng.randint(1, len(names)))
        return {name: number() * rng.choice((1, 1, 1, 2**20)) for name in chosen}

    variables, rows = dict[str, tuple[float, float, float, bool]](), []
    for name in names:
        low = float(rng.randint(-9, 9))
        high = low + rng.randint(0, 9)
        ends = ((0, 1), (0, math.inf), (low, high), (-math.inf, high), (low, math.inf))
        low, high = rng.choice((*ends, (-math.inf, math.inf), (0, 1)))
        variables[name] = (number(), low, high, rng.random() < 0.6)
    for _ in range(rng.randint(1, 4)):
        side = rng.choice((0, number()))
        sides = ((-math.inf, side), (side, math.inf), (side, side), (side, side + abs(number())))
        rows.append((*rng.choice(sides), terms()))
    return Plain(rng.random() < 0.5, rng.choice((0, number())), variables, rows)


def as_lp(model: Plain, rng: Random) -> str:
    gap, wrap = rng.choice((" ", " ", "", "\t")), rng.choice((" ", " ", "\n  "))
    case = rng.choice((str.lower, str.upper, str.title))

    def number(value: float) -> str:
        return rng.choice(("{:.15g}", "{:.15e}", "{:+.15g}")).format(value)

    def total(terms: dict[str, float]) -> str:
        sizes = {name: "" if abs(c) == 1 else f"{abs(c):.15g} " for name, c in terms.items()}
        return wrap.join(f"{'+-'[c < 0]}{gap}{sizes[name]}{name}" for name, c in terms.items())

    def limited(text: str, low: float, high: float) -> str:
        at_most, at_least = rng.choice((("<=", ">="), ("=<", "=>"), ("<", ">")))
        if low == high:
            return f"{text}{gap}={gap}{number(low)}"
        if high == math.inf:
            return f"{text}{gap}{at_least}{gap}{number(low)}"
        return f"{number(low)} {at_most} {text}{gap}{at_most}{gap}{number(high)}"

    costs = {name: variable[0] for name, variable in model.variables.items()}
    lines = [case(("min", "max")[model.maximize] + rng.choice(("", "imize", "imise", "imum")))]
    lines += [f" {rng.choice(('', 'obj: ', 'obj :'))}{total(costs)}"]
    lines[-1] += f" {model.constant:+.15g}" * bool(model.constant)
    lines += [case(rng.choice(("subject to", "such that", "st", "s.t."))), "\\ End, a comment"]
    for at, (low, high, terms) in enumerate(model.rows):
        row = limited(total(terms), low, high)
        row = f"{total(terms)} <= {number(high)}" if low == -math.inf else row
        lines.append(f" {rng.choice(('', f'c{at}: ', f'row-{at}:', 'end: '))}{row}")
    lines.append(case("bounds"))
    lists: dict[str, list[str]] = {rng.choice(("binaries", "bin")): [], "generals": []}
    for name, (_, low, high, integer) in model.variables.items():
        binary = integer and (low, high) == (0, 1)
        list(lists.values())[not binary].extend([name] * integer)
        if (low, high) == (-math.inf, math.inf):
            lines.append(f" {name} {case('free')}")
        elif not binary and (low, high) != (0, math.inf):
            lines.append(f" {limited(name, low, high)}")
    for heading, names in rng.sample(list(lists.items()), 2):
        lines += [case(heading), f" {wrap.join(names)}"] * bool(names)
    return "\n".join([*lines, case("end"), ""])


def as_mps(model: Plain, rng: Random, fixed: bool) -> str:
    gap, sets = rng.choice((" ", "\t", "   ")), fixed or rng.random() < 0.8

    def line(kind: str, name: str, other: str = "", value: float | None = None) -> str:
        number = "" if value is None else f"{value:.12g}"
        if fixed:
            return (
                f" {kind:2} {name.replace('_', ' '):8}  {other.replace('_', ' '):8}  {number:>12}"
            )
        return gap + gap.join(filter(None, (kind, name, other, number)))

    sense = rng.choice(("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "*SENSE:Maximize"))
    lines = ["NAME          a model", *[sense] * model.maximize, "ROWS", line("N", "cost")]
    sides = [line("", "B" * sets, "cost", -model.constant)] * bool(model.constant)
    ranges, bounds = [], []
    for at, (low, high, _) in enumerate(model.rows):
        kinds = "L" * (high < math.inf) + "G" * (low > -math.inf)
        kind = "E" if low == high else rng.choice(kinds)
        lines.append(line(kind, f"r_{at}r"))
        side = high if kind == "L" else low
        sides += [line("", "B" * sets, f"r_{at}r", side)] * bool(side)
        if 0 < high - low < math.inf:
            ranges.append(line("", "R" * sets, f"r_{at}r", rng.choice((-1, 1)) * (high - low)))
    lines.append("COLUMNS")
    for name, (cost, low, high, integer) in model.variables.items():
        entries = [line("", name, "cost", cost)]
        rows = enumerate(terms for *_, terms in model.rows)
        entries += [line("", name, f"r_{at}r", terms[name]) for at, terms in rows if name in terms]
        marker = "    MARKER    'MARKER'                 'INT{}'"
        lines += [marker.format("ORG"), *entries, marker.format("END")] if integer else entries
        if integer and (low, high) == (0, 1):
            bounds += [line("BV", "S" * sets, name)] * rng.randint(0, 1)
            continue
        limits = [("MI", None) if low == -math.inf else ("LO", low)]
        limits += [("PL", None) if high == math.inf else ("UP", high)]
        limits = [("FX", low)] if low == high else rng.sample(limits, 2)
        bounds += [line(kind, "S" * sets, name, value) for kind, value in limits]
    for heading, body in (("RHS", sides), ("RANGES", ranges), ("BOUNDS", bounds)):
        lines += [heading, "* a comment", *body] * bool(body)
    return "\n".join([*lines, "ENDATA", ""])


def case_of(seed: int) -> tuple[Plain, str]:
    rng = Random(seed)
    layout, count = ("lp", "free", "lp", "fixed")[seed % 4], rng.randint(1, 6)
    if layout == "fixed":
        names = [rng.choice(("V{}", "SITE_{}")).format(letter) for letter in "ABCDEF"[:count]]
    else:
        names = [rng.choice(NAMES).format(at) for at in range(count)]
        names += [rng.choice(KEYWORDS)] * (rng.random() < 0.3)
    model = random_model(rng, names)
    return model, as_lp(model, rng) if layout == "lp" else as_mps(model, rng, layout == "fixed")


def attempt(text: str) -> Plain | None:
    try:
        return read(text)
    except InputError as error:
        if "\n" in str(error) or not str(error).startswith("model"):
            raise
        return None


def damaged(text: str, rng: Random) -> str:
    for _ in range(rng.randint(1, 3)):
        at, length = rng.randrange(len(text) + 1), rng.choice((0, 1, 1, 3, 20))
        other = rng.randrange(len(text) + 1)
        patch = rng.choice(("", rng.choice(DEBRIS), f" {rng.choice(DEBRIS)} ", text[other:][:25]))
        text = text[:at] + patch + text[at + length :]
    return text


def check(seed: int, tally: Counter[str]) -> None:
    (model, text), rng = case_of(seed), Random(-seed)
    assert read(text) == model, text
    digit = rng.choice(list(_NUMBER.finditer(text))).start()
    changed = f"{text[:digit]}{int(text[digit]) % 9 + 1}{text[digit + 1 :]}"
    assert attempt(changed) != model, changed
    ends = [match.end() for match in re.finditer(r"^\s.*\d$", text, re.M)]
    at = rng.choice(ends or [text.rindex("\n", 0, -1)])
    strayed = f"{text[:at]} 7 stray 7{text[at:]}"
    assert attempt(strayed) is None, strayed
    cut = text[: rng.randrange(len(text) - 1)]
    assert attempt(cut) is None or cut.lower().split()[-1].endswith("end"), cut
    for _ in range(6):
        broken = damaged(text, rng)
        try:
            tally["refused" if attempt(broken) is None else "read"] += 1
        except Exception as error:
            error.add_note(broken)
            raise
    tally["models"] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300, help="of CPU time")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments, tally = parser.parse_args(), Counter[str]()
    while time.process_time() < arguments.seconds:
        check(arguments.first + tally["models"], tally)
    print(
        f"{tally['models']:,} models were read back exactly. Of their damaged copies "
        f"{tally['refused']:,} were refused, {tally['read']:,} were read, and none crashed."
    )


if __name__ == "__main__":
    main()
