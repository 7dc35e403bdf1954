"""The manual's commands and programs run as written, and print what it shows."""

import re
import shlex
import shutil

import pytest

from tests.support.shell import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def timeless(text):
    return re.sub(r"[\d.]+ s\b", "", text).strip()


@pytest.mark.parametrize(
    ("page", "folder"),
    [
        ("tutorial", "tutorial"),
        ("whatif", "tutorial"),
        ("models", "tutorial"),
        ("tools", "tutorial"),
        ("drivers", "drivers"),
        ("scenarios", "drivers"),
        ("guarantee", "tutorial"),
        ("algorithms", "tutorial"),
    ],
)
def test_a_page_runs_as_written(page, folder, cli, tmp_path, capsys):
    shutil.copytree(ROOT / "docs" / folder, tmp_path, dirs_exist_ok=True)
    text = (ROOT / "docs" / f"{page}.md").read_text()
    for block in re.findall(r"```console\n(.*?)```", text, re.S):
        for command, shown in re.findall(r"^\$ mpdist (.*)\n((?:[^$].*\n)*)", block, re.M):
            printed = cli(*shlex.split(command))
            assert not shown or timeless(printed.out) == timeless(shown)
    for block in re.findall(r"```csv\n(.*?)```", text if page != "models" else "", re.S):
        assert any(path.read_text().startswith(block) for path in tmp_path.glob("*.csv"))
    program = re.search(r"```python\n(.*?)```", text, re.S)[1]
    exec(program, {})
    printed, promised = capsys.readouterr().out, re.findall(r"^print.*  # (.*)", program, re.M)
    assert printed
    assert all(line in printed for line in promised)


def test_the_readmes_first_example_runs(cli, tmp_path):
    shutil.copytree(ROOT / "docs" / "drivers", tmp_path / "docs" / "drivers")
    commands = re.findall(r"^mpdist (.*heat.*)", (ROOT / "README.md").read_text(), re.M)
    assert [cli(*shlex.split(command)).out for command in commands][1].endswith("42308.4,true\n")
    assert (tmp_path / "heat.pool.report" / "report.html").exists()


def test_the_example_algorithm_is_the_one_shown():
    body = (ROOT / "docs" / "algorithm" / "corners.py").read_text().partition("def ")[2]
    assert body in (ROOT / "docs" / "algorithms.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
