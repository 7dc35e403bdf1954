"""The site's configuration, on a manual of two pages. `make docs` builds the real one."""

import re
import subprocess
import sys

import pytest

from tests.support.shell import ROOT

pytestmark = pytest.mark.slow

README = """# A manual

See [the examples](docs/examples) and [the call](docs/reference.md#calls).

## Manual

| To look up | |
|---|---|
| [Reference](docs/reference.md) | |
"""
REFERENCE = "# Reference\n\n## Calls\n\n- `mpdist.Stop`: `request`\n- `mpdist ranges`: a command\n"


def build(folder, more=""):
    (folder / "docs" / "examples").mkdir(parents=True)
    (folder / "README.md").write_text(README)
    (folder / "docs" / "reference.md").write_text(f"{REFERENCE}\n{more}\n")
    sphinx = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir"]
    words = [*sphinx, ROOT / "docs", folder, folder / "site"]
    return subprocess.run(words, capture_output=True, text=True)


def test_the_site_is_generated_and_loads_nothing_from_another_host(tmp_path):
    done = build(tmp_path)
    assert done.returncode == 0, done.stderr
    site = tmp_path / "site"
    reference = (site / "docs" / "reference.html").read_text()
    assert "Lets another thread end a solve early" in reference
    assert "usage: mpdist ranges" in reference
    assert 'href="docs/reference.html#calls"' in (site / "index.html").read_text()
    loads = r"""(?:<link [^>]*href=|src=|url\(|@import )["']?(?:https?:)?//"""
    for path in (*site.rglob("*.html"), *site.rglob("*.css")):
        assert not re.search(loads, path.read_text()), path


def test_a_broken_link_anchor_or_name_fails_the_build(tmp_path):
    links = "[a](no-page.md) [b](../README.md#no-anchor) [c](#no-own-anchor) [d](no-file.csv)"
    done = build(tmp_path, f"{links}\n\n- `mpdist.no_name`")
    assert done.returncode == 1
    for fault in ("no-page", "no-anchor", "no-own-anchor", "no-file", "no_name"):
        assert fault in done.stderr
