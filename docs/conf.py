"""Builds the site from the repository's plain Markdown: `make docs`.

The pages hold no Sphinx syntax. `on_source` adds it as each one is read.
"""

import os
import re
import shutil
from pathlib import Path

from numpy.typing import ArrayLike
from pygments.lexers import TextLexer
from sphinx.util.typing import stringify_annotation

import mpdist
from mpdist.cli.main import parser_of
from mpdist.core.arrays import Bools, Floats, Indices

project = "mpdist"
release = mpdist.__version__
html_title = f"mpdist {release}"
html_theme = "furo"  # it loads no web font, and nothing from another host
html_show_copyright = html_copy_source = False
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**.md", "docs/**.ipynb"]
exclude_patterns = [".*", "**/.*", "results", "site", "tests"]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the tests run the notebooks
default_role = "literal"
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

os.environ["COLUMNS"] = "88"  # the width of a command's help

# autodoc spells these out, which takes up to three lines each.
ALIASES = {"ArrayLike": ArrayLike, "Bools": Bools, "Floats": Floats, "Indices": Indices}


def sidebar(readme):
    """A list of pages for each table under "Manual", named by the table's first heading."""
    tables = re.findall(
        r"^\| ([^|\n]+) \|.*\n\|-.*\n((?:\|.*\n)+)", readme.partition("\n## Manual")[2], re.M
    )
    lists = []
    for caption, rows in tables:
        links = re.findall(r"^\| \[([^]]+)\]\(([^)]+)\.(?:md|ipynb)\)", rows, re.M)
        entries = "".join(f"{title} <{page}>\n" for title, page in links)
        lists.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(lists)


def python_entry(match):
    name, members = match[1], re.findall(r"`(\w+)`", match[2])
    kind = "class" if name.rpartition(".")[2][0].isupper() else "function"
    # Where the members are listed, `()` leaves out a constructor that would repeat them.
    listed = f"()\n   :members: {', '.join(members)}\n   :undoc-members:" if members else ""
    return f"```{{eval-rst}}\n.. auto{kind}:: {name}{listed}\n```\n"


def command_entry(match):
    parser = parser_of(match[1])
    parser.epilog = parser.more_help([]) if parser.more_help else parser.epilog
    return f"### `mpdist {match[1]}`\n\n```text\n{parser.format_help()}```\n"


def on_source(app, page, source):
    folder = Path(app.srcdir, page).parent
    # A site cannot show a folder, so a link to one keeps only its text.
    text = re.sub(
        r"\[([^]\n]+)\]\(([\w./-]+)\)",
        lambda link: link[1] if (folder / link[2]).is_dir() else link[0],
        source[0],
    )
    if page == root_doc:
        text += sidebar(text)
    if page == "docs/reference":
        text = re.sub(r"^- `(mpdist\.[\w.]+)`(.*(?:\n  .*)*)", python_entry, text, flags=re.M)
        text = re.sub(r"^- `mpdist (\w+)`.*", command_entry, text, flags=re.M)
    source[0] = text


def on_signature(app, what, name, thing, options, arguments, returned):
    parts = [arguments or "", returned or ""]
    for alias, meaning in ALIASES.items():
        parts = [part.replace(stringify_annotation(meaning, "smart"), alias) for part in parts]
    return tuple(parts) if arguments else None


def on_finish(app, error):
    # myst-nb leaves the notebooks' pictures beside the site, which has its own copies.
    shutil.rmtree(Path(app.outdir).parent / "jupyter_execute", ignore_errors=True)
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", on_source)
    app.connect("autodoc-process-signature", on_signature)
    app.connect("build-finished", on_finish)
