"""The self-contained HTML page."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from mpdist.report import exports
from mpdist.report.style import Chart

MOST_ROWS = 200
"""Rows written into the page's markup for a table. A longer one is paged and filtered by script."""


@dataclass(frozen=True)
class Section:
    """A table with its heading."""

    name: str
    """The stem of its exported files."""
    title: str
    text: str
    table: pd.DataFrame


@dataclass(frozen=True)
class Abridged(Section):
    """A section whose table leaves out columns or digits."""

    whole: pd.DataFrame
    """For the CSV file."""
    brief: pd.DataFrame
    """For a terminal."""


@dataclass(frozen=True)
class Page:
    """What a report says, in the order in which it is laid out."""

    title: str
    findings: Sequence[str]
    cautions: Sequence[str] = ()
    tables: Sequence[Section] = ()
    charts: Sequence[Chart] = ()
    appendix: Sequence[Section] = ()
    map: Mapping[str, Any] | None = None
    """What the script of a pool's map draws from."""
    leading: int = 0
    """How many of the charts stand right under the findings."""

    def html(self) -> str:
        loader = jinja2.FileSystemLoader(Path(__file__).parent)
        templates = jinja2.Environment(
            loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
        )
        return templates.get_template("page.html").render(
            page=self, exports=exports, most_rows=MOST_ROWS, image=_image
        )


def _image(chart: Chart) -> str:
    """As an image, an SVG can run no script and its ids clash with no other's."""
    return f"data:image/svg+xml;base64,{base64.b64encode(chart.render('svg')).decode()}"
