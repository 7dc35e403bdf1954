"""`mpdist report`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mpdist.cli.common import Exit, Parser, add_decimal, say
from mpdist.cli.table_io import add_quantities, given_quantities
from mpdist.core.errors import InputError, one_of

if TYPE_CHECKING:
    from mpdist.report.page import Page

MOST_PRINTED = 100


def configure(parser: Parser) -> None:
    parser.add_argument(
        "folders", nargs="+", metavar="DIR", help="results folders, or one pool file"
    )
    parser.add_argument("--by", action="append", metavar="KEY,KEY", help="default: what varies")
    parser.add_argument(
        "--where", action="append", default=[], metavar="KEY=A,B", help="keep these runs"
    )
    parser.add_argument("--pool", metavar="RUN_ID", help="report on this one run's pool")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="default: report/ in the first folder"
    )
    parser.add_argument("--format", default="svg", help="of the figures: svg, pdf, png, or none")
    add_quantities(parser)
    parser.add_argument(
        "--envelope", metavar="FILE", help="with --quantities: a table from `mpdist envelope --out`"
    )
    add_decimal(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.cli.tables import print_table
    from mpdist.report import exports
    from mpdist.report.publish import Abridged, write_report

    kinds = [
        one_of("--format", k, ("svg", "pdf", "png", "none")) for k in arguments.format.split(",")
    ]
    page, default_out = _page(arguments, figures="none" not in kinds)
    for section in page.tables:
        table = section.brief if isinstance(section, Abridged) else section.table
        rows = exports.cells(table.head(MOST_PRINTED))
        print_table(exports.headings(table), rows, exports.label_count(table))
        say(
            f"and {len(table) - len(rows):,} more rows in {section.name}.csv"
            if len(table) > len(rows)
            else ""
        )
    say(*page.findings, *(f"Note: {line}" for line in page.cautions))
    written = write_report(page, arguments.out or default_out, kinds)
    say(f"The page is {written}, with its tables and figures beside it")
    return Exit.DONE


def _page(arguments: argparse.Namespace, figures: bool) -> "tuple[Page, Path]":
    from mpdist.core.pool import Pool
    from mpdist.report.publish import pool_page, study_page
    from mpdist.report.quantities import read_envelope
    from mpdist.report.study import load_study
    from mpdist.store.reader import load_pool

    first = arguments.folders[0]
    home = Path() if "://" in first else Path(first)
    if arguments.pool or home.is_file():
        if len(arguments.folders) > 1 or arguments.by or arguments.where:
            raise InputError("a pool is reported alone, without other folders, --by or --where")
        envelope = read_envelope(arguments.envelope) if arguments.envelope else None
        options = figures, given_quantities(arguments), envelope
        if home.is_file():
            return pool_page(Pool.load(home), home.name, *options), Path(f"{home.stem}.report")
        pool = load_pool(first, arguments.pool)
        return pool_page(pool, arguments.pool, *options), home / f"report-{arguments.pool}"
    if arguments.quantities or arguments.envelope:
        raise InputError("quantities are of one pool; give a pool file, or add --pool RUN_ID")
    study = load_study(arguments.folders)
    for condition in arguments.where:
        key, equals, values = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition}: give it as key=value or key=a,b")
        study = study.where({key: values.split(",")})
    by = [key for keys in arguments.by or () for key in keys.split(",")]
    return study_page(study, by, figures), home / "report"
