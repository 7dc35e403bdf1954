"""Reports: the statistics by hand, the counting, the escaping, and the page in a browser."""

import io
import math
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mpdist
from mpdist.report import comparison_table, load_study, summary_table
from mpdist.report.findings import cautions
from mpdist.report.page import Page, Section
from mpdist.report.pool_figures import win_shares
from mpdist.report.statistics import paired_ratio, performance_ratios, shifted_geometric_mean
from mpdist.store.records import Failure
from tests.support.shell import TUTORIAL
from tests.support.stocking import stock

NASTY = "=1+1 <img src=x onerror=document.title='pwned'> $x^{$ 50%_#&\\|[é]漢"
TIMES = {"nuevo": [1, 3, 7, 15], "rya": [2, 12, "failed", None]}
SWEEP = ["problem=splp", "problem.n=10", "algorithm=nuevo,rya"]


def scripted(spec, result):
    """Set times. NUEVO times out on seed 0, though it stops before RyA ends."""
    algorithm, seed = spec.settings["algorithm"], spec.settings["seed"]
    seconds = TIMES[algorithm][seed]
    if not isinstance(seconds, int):
        return seconds and Failure(NASTY)
    status = mpdist.Status.TMAX if (algorithm, seed) == ("nuevo", 0) else result.status
    return replace(result, wall_s=seconds, status=status)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("folders")
    stock(root / "a", *SWEEP, "seed=0,1", fate=scripted)
    stock(root / "b", *SWEEP, "seed=1,2,3", fate=scripted, cpu="Z80")
    return [root / "a", root / "b"]


@pytest.fixture(scope="module")
def nasty_report(tmp_path_factory):
    from mpdist.cli.main import main

    root = tmp_path_factory.mktemp("nasty")
    for name, cost in ((NASTY, "420"), ("[plain]", "421")):
        (root / name).write_text((TUTORIAL / "plant.lp").read_text().replace("420", cost))
    words = [
        "problem=file",
        f"problem.path={root}/*[]漢]",
        "problem.beta=0.2",
        "algorithm=rya,nuevo",
    ]
    stock(
        root / "out",
        *words,
        "seed=0,1",
        fate=lambda s, r: Failure(NASTY) if s.settings["seed"] else r,
    )
    assert main(["report", str(root / "out")]) == 0
    return root / "out" / "report"


def test_statistics_by_hand():
    assert shifted_geometric_mean([1, 3, 7]) == pytest.approx(3)  # (2·4·8)^(1/3) − 1
    assert shifted_geometric_mean([0, 30], shift=10) == pytest.approx(10)
    # log2 ratios 0, 1, 2: mean 1, standard error 1/√3, and t(0.975, 2) = 4.302653.
    half = 4.302653 / math.sqrt(3)
    assert paired_ratio([1, 4, 12], [1, 2, 3]) == pytest.approx(
        (2, 2 ** (1 - half), 2 ** (1 + half)), rel=1e-5
    )
    assert paired_ratio([3], [2]) == pytest.approx((1.5, math.nan, math.nan), nan_ok=True)
    times = np.array([[1, 2], [6, 2], [np.inf, 5], [np.inf, np.inf]])
    assert performance_ratios(times).tolist() == [[1, 2], [3, 1], [np.inf, 1], [np.inf, np.inf]]


def test_every_run_is_counted_once_whatever_became_of_it(folders):
    table = summary_table(load_study([*folders, folders[0]])).set_index("algorithm")
    counts = ["runs", "certified", "tmax", "failed", "missing"]
    assert table[counts].to_numpy().tolist() == [[4, 3, 1, 0, 0], [4, 2, 0, 1, 1]]
    assert table.loc["nuevo", ["mean_s", "sgm_s", "worst_s"]].tolist() == pytest.approx(
        [6.5, 2**2.5 - 1, 15]
    )
    assert table.loc["rya", "mean_s"] == 7


def test_methods_are_compared_on_shared_instances(folders):
    (row,) = comparison_table(load_study(folders)).to_dict("records")
    assert (row["first"], row["second"], row["shared"], row["unshared"]) == ("rya", "nuevo", 2, 2)
    assert (row["first_wins"], row["second_wins"], row["uncertified"]) == (1, 1, 1)
    assert row["time_ratio"] == pytest.approx(math.sqrt(2 * 4))


def test_the_command_says_what_the_means_hide(cli, folders):
    printed = cli("report", *folders, "--out", "r", "--format=none").out
    for words in (
        "1 run failed",
        "1 run missing",
        "1 run timed out",
        "2 runs in more than one",
        "different hardware",
    ):
        assert words in printed


def test_by_and_where(cli, folders):
    cli(
        "report",
        *folders,
        "--by=seed,status",
        "--where=algorithm=nuevo",
        "--where=n=10.0",
        "--out=r",
        "--format=none",
    )
    assert pd.read_csv("r/summary.csv")[["seed", "mean_s"]].to_numpy().tolist() == [
        [0, 1],
        [1, 3],
        [2, 7],
        [3, 15],
    ]
    assert "did you mean 'algorithm'" in cli("report", *folders, "--by=algoritm", code=2).err
    assert "there are nuevo, rya" in cli("report", *folders, "--where=algorithm=x", code=2).err


def test_the_label_earned_is_no_setting_but_the_proof_asked_for_is(tmp_path, cli):
    def challenged(spec, result):
        label = "challenged" if spec.settings["seed"] else "exact"
        return replace(result, pool=replace(result.pool, proof=label))

    words = ["problem=file", f"problem.path={TUTORIAL}/plant.lp", "problem.beta=0.2", "seed=0,1"]
    stock(tmp_path / "a", *words, fate=challenged)
    stock(tmp_path / "b", *words, "proof=exact")
    study = load_study(tmp_path / "a")
    assert study.varying == []
    assert "1 run met the tolerance with the label challenged" in " ".join(cautions(study))
    assert "the label challenged, which is not a proof" in cli("status", tmp_path / "a").out
    methods = set(load_study([tmp_path / "a", tmp_path / "b"]).methods)
    assert methods == {"rya proof=auto", "rya proof=exact"}


def test_a_sweep_with_nothing_finished(cli):
    stock("out", *SWEEP, fate=lambda *_: None)
    assert "0 of 2 planned runs" in cli("report", "out").out


@pytest.mark.slow
def test_every_figure_in_every_format(cli, tmp_path):
    (spec, *_) = stock("out", "problem=splp", "problem.n=20,30", "algorithm=nuevo,rya", "rmax=3")
    cli("report", "out", "--format=png")
    kinds = "time solutions error time_ratio profile"
    kinds += " error_by_time error_by_size growth_time growth_pool"
    assert {path.stem for path in (tmp_path / "out" / "report").glob("*.png")} == set(kinds.split())
    cli("report", "out", "--pool", spec.run_id, "--format=svg,pdf,png", "--out=pool")
    for suffix, start in (("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG")):
        assert (tmp_path / "pool" / f"pool_wins.{suffix}").read_bytes().startswith(start)


def test_win_shares_follow_the_geometry():
    """The first member costs U(0, 4) and the second 1, so the first wins a quarter of the time."""
    pool = mpdist.Pool(
        [NASTY],
        np.zeros(1),
        np.full(1, 4.0),
        False,
        np.array([[1.0], [0]]),
        np.array([0, 1.0]),
        [{}, {}],
    )
    assert win_shares(pool) == pytest.approx([0.25, 0.75], abs=0.01)


@pytest.mark.slow
def test_names_stay_text_in_the_exports(nasty_report):
    assert "'" + NASTY in set(pd.read_csv(nasty_report / "summary.csv")["problem.path"])
    lines = (nasty_report / "summary.md").read_text().splitlines()
    assert len({len(re.findall(r"(?<!\\)(?:\\\\)*\|", line)) for line in lines}) == 1
    assert "<img src=x" not in "".join(lines) + (nasty_report / "report.html").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_tables_compile(nasty_report):
    body = r"\input{summary}\par\input{comparison}"
    (nasty_report / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}"
        rf"\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"],
        cwd=nasty_report,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-1500:]


def rendered(page, profile):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        pytest.skip("no browser is installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={profile}"]
    done = subprocess.run(
        [browser, *flags.split(), *offline, page.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    return done.stdout


def test_the_page_in_a_browser(nasty_report, tmp_path):
    page = rendered(nasty_report / "report.html", tmp_path)
    assert "<title>mpdist report: out</title>" in page
    order = re.findall(r'<section id="(\w+)"', page)
    assert order == [
        "findings",
        "summary",
        "comparison",
        "figures",
        "failures",
        "provenance",
        "runs",
    ]
    assert set(re.findall(r'<[^<>]* (?:src|href)="(\w+):?', page)) == {"data"}


def test_a_long_table_is_paged_in_a_browser(tmp_path):
    table = pd.read_csv(io.StringIO("name,runs\n" + f"</script>{NASTY},1\n" * 10_000))
    (tmp_path / "long.html").write_text(
        Page("long", [], tables=[Section("t", "T", "", table)]).html()
    )
    page = rendered(tmp_path / "long.html", tmp_path / "profile")
    assert "Rows 1 to 25 of 10000" in page
    assert page.count("<tr>") == 26
    assert "<title>long</title>" in page
