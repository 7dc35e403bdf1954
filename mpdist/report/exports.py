"""A table as CSV, Markdown or LaTeX. In each, a user's text stays text."""

import math
import re
import unicodedata

import pandas as pd

from mpdist.core.text import printable, spreadsheet_text
from mpdist.report.study import setting_text

_LATEX = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # or it would be read as an argument of the row's end before it
    "*": "{*}",
    '"': "''",
    "∞": r"$\infty$",
}
_LATEX_LETTERS = set("àáâãäçèéêëìíîïñòóôõöùúûüýÿßæøåœÀÁÂÃÄÇÈÉÊËÌÍÎÏÑÒÓÔÕÖÙÚÛÜÝÆØÅŒ")


def label_count(table: pd.DataFrame) -> int:
    """How many leading columns name a row, and are not figures."""
    if "labels" in table.attrs:
        return int(table.attrs["labels"])
    first_figures = ("runs", "shared", "solutions")
    return next((at for at, key in enumerate(table) if key in first_figures), table.shape[1])


def cells(table: pd.DataFrame) -> list[list[str]]:
    """Every cell as it is shown: errors in percent, and figures to three digits."""
    labels, keys = label_count(table), [str(key) for key in table]
    return [
        [
            printable(_label(value) if at < labels else _figure(keys[at], value))
            for at, value in enumerate(row)
        ]
        for row in table.itertuples(index=False)
    ]


def _label(value: object) -> str:
    return "-" if (text := setting_text(value)) == "null" else text


def _figure(key: str, value: object) -> str:
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "∞"
    if key.endswith(("error", "loss")):
        return f"{100 * value:.3f}%"
    return f"{value:.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def headings(table: pd.DataFrame) -> list[str]:
    labels = label_count(table)
    return [
        _heading(printable(key), table) if at < labels else printable(key).replace("_", " ")
        for at, key in enumerate(table)
    ]


def _heading(key: str, table: pd.DataFrame) -> str:
    """A parameter goes by its own name, unless another column has that."""
    short = re.sub(r"^(problem|algorithm)\.", "", key)
    twins = [other for other in map(str, table) if short in (other, other.partition(".")[2])]
    return short if len(twins) == 1 else key


def to_csv(table: pd.DataFrame) -> str:
    """At full precision."""
    safe = table.map(lambda value: spreadsheet_text(value) if isinstance(value, str) else value)
    return safe.rename(columns=lambda key: spreadsheet_text(str(key))).to_csv(index=False)


def to_markdown(table: pd.DataFrame) -> str:
    def line(row: list[str]) -> str:
        entities = (cell.replace("&", "&amp;").replace("<", "&lt;") for cell in row)
        return "| " + " | ".join(re.sub(r"([\\`*_\[\]|~$])", r"\\\1", c) for c in entities) + " |"

    labels = label_count(table)
    rule = "|" + "---|" * labels + "---:|" * (table.shape[1] - labels)
    return "\n".join([line(headings(table)), rule, *map(line, cells(table))]) + "\n"


def to_latex(table: pd.DataFrame) -> str:
    """A `tabular` that needs the booktabs package."""

    def line(row: list[str]) -> str:
        return " & ".join("".join(map(_latex_character, cell)) for cell in row) + r" \\"

    labels = label_count(table)
    columns = "l" * labels + "r" * (table.shape[1] - labels)
    top = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", line(headings(table)), r"\midrule"]
    return "\n".join([*top, *map(line, cells(table)), r"\bottomrule", r"\end{tabular}"]) + "\n"


def _latex_character(char: str) -> str:
    """What plain pdfLaTeX cannot set loses its accent, or is given by its code point."""
    if char in _LATEX or char.isascii() or char in _LATEX_LETTERS:
        return _LATEX.get(char, char)
    bare = unicodedata.normalize("NFD", char)[0]
    return bare if bare.isascii() and bare.isalpha() else f"(U+{ord(char):04X})"
