"""`mpdist resume`."""

import argparse

from mpdist.cli.common import Exit, Parser


def configure(parser: Parser) -> None:
    parser.add_argument("folder", help="the `out` of a sweep")
    parser.add_argument(
        "options",
        nargs="*",
        metavar="key=value",
        help="workers, memory, retries, grace, ray.address or ray.patience",
    )


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.cli.ending import conclude
    from mpdist.cli.progress import Display
    from mpdist.sweep.launch import resume_sweep

    with Display() as display:
        ending = resume_sweep(arguments.folder, arguments.options, display)
    return conclude(ending)
