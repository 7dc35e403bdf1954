"""The manual's commands and programs run as written, and print what it shows."""

import re
import shlex
import shutil

import pytest

import mpdist
from tests.support.shell import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("docs/notebooks/*.ipynb")])


def timeless(text):
    return re.sub(r"[\d.]+ s\b", "", text).strip()


@pytest.mark.parametrize(
    ("page", "folder"),
    [
        pytest.param("tutorial", "tutorial", marks=pytest.mark.slow),
        ("whatif", "tutorial"),
        ("models", "tutorial"),
        ("tools", "tutorial"),
        pytest.param("drivers", "drivers", marks=pytest.mark.slow),
        pytest.param("quantities", "drivers", marks=pytest.mark.slow),
        pytest.param("scenarios", "drivers", marks=pytest.mark.slow),
        ("guarantee", "tutorial"),
        pytest.param("certificates", "drivers", marks=pytest.mark.slow),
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


@pytest.mark.parametrize("page", ["results", "reports"])
def test_the_programs_on_a_results_folder_run(page, cli, tmp_path, capsys):
    shutil.copytree(ROOT / "tests/fixtures/format-1/results", tmp_path / "results" / "demo")
    for program in re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.S):
        exec(program, {})
    assert "rya" in capsys.readouterr().out


def readme_commands(reader):
    section = (ROOT / "README.md").read_text().split(f"## For a {reader}\n")[1].split("\n## ")[0]
    return [shlex.split(command) for command in re.findall(r"^mpdist (.*)", section, re.M)]


@pytest.mark.slow
def test_the_readmes_example_for_a_planner_is_as_claimed(cli, tmp_path):
    shutil.copytree(ROOT / "docs" / "drivers", tmp_path / "docs" / "drivers")
    printed = [cli(*command).out for command in readme_commands("planner")]
    assert printed[1].endswith("42308.4,true\n")
    assert (tmp_path / "heat.pool.report" / "report.html").exists()
    pool = mpdist.Pool.load("heat.pool.parquet")
    assert pool.proof == "exact"
    assert pool.rel_error <= 0.005


@pytest.mark.slow
def test_the_readmes_example_for_a_researcher_is_as_claimed(sweep, tmp_path):
    for command in readme_commands("researcher"):
        sweep(*command)
    runs = mpdist.load_runs("results/first")
    assert (len(runs), runs["instance_id"].nunique()) == (20, 10)
    assert (set(runs["proof"]), set(runs["backend"])) == ({"exact"}, {"lagrangian"})
    assert (tmp_path / "results" / "first" / "report" / "report.html").exists()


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
