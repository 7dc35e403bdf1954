"""A pool's page: its map in a real browser, its figures and its words."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mpdist import Estimate
from mpdist.report import map_data
from mpdist.report.pool_page import pool_page
from mpdist.report.publish import write_report
from tests.report.test_report import rendered
from tests.support.pools import boilers, driven, tangents

HOSTILE = "</script><img src=x onerror=document.title='run'>$a^$ {{7*7}} <!--"

USER = """
const $ = (selector) => document.querySelector(selector), seen = {};
const text = (selector) => $(selector).textContent;
function set(selector, value, kind = "input") {
  $(selector).value = value;
  $(selector).dispatchEvent(new Event(kind));
}
function pixel(s, t) {
  const boxes = [...document.querySelectorAll(".region")].map((part) => part.getBBox());
  const [left, top] = ["x", "y"].map((key) => Math.min(...boxes.map((box) => box[key])));
  const right = Math.max(...boxes.map((box) => box.x + box.width));
  const bottom = Math.max(...boxes.map((box) => box.y + box.height));
  return new DOMPoint(left + s * (right - left), bottom - t * (bottom - top));
}
const drawnAt = (s, t) => [...document.querySelectorAll(".region")]
  .filter((part) => part.isPointInFill(pixel(s, t))).map((part) => +part.dataset.plan);
function point(s, t, ...kinds) {
  const { x, y } = pixel(s, t).matrixTransform($("#plot").getScreenCTM());
  for (const kind of kinds) {
    $("#plot").dispatchEvent(new PointerEvent(kind, { clientX: x, clientY: y, bubbles: true }));
  }
}
const click = (s, t) => point(s, t, "pointerdown", "pointerup");
"""


def used(pool, folder, steps):
    """What `steps` saw in a browser, which must have met no error."""
    listen = "<script>errors = []; onerror = (message) => errors.push(message)</script>"
    report = "JSON.stringify({ ...seen, errors, title: document.title })"
    script = f"""<pre id="seen"></pre><script>{USER}
        try {{ {steps} }} catch (error) {{ errors.push(error.stack) }}
        $("#seen").textContent = {report}</script>"""
    page = pool_page(pool, "p", figures=False).html()
    (folder / "page.html").write_text(page.replace("<body>", f"<body>{listen}") + script)
    found = re.search('<pre id="seen">(.*?)</pre>', rendered(folder / "page.html", folder / "user"))
    seen = json.loads(html.unescape(found[1]))
    assert (seen["errors"], seen["title"]) == ([], "mpdist pool: p")
    return seen


def test_a_large_map_agrees_with_the_pool(tmp_path):
    pool = tangents(np.random.default_rng(0), drivers=24, members=200, maximize=True)
    spots = np.random.default_rng(1).uniform(0.02, 0.98, (200, 2))
    seen = used(
        pool,
        tmp_path,
        f"""set("#across", 3, "change"); set("#up", 17, "change");
        set("#slider-5", 625); set("#price-20", 4.25);
        seen.drawn = {spots.tolist()}.map((spot) => drawnAt(...spot));
        click(0.25, 0.75);
        seen.prices = [...document.querySelectorAll("[type=number]")].map((box) => +box.value);
        seen.verdict = text("#verdict");
        set("#rival", 42, "change"); $("#visit").click(); seen.visited = text("#verdict .chip");""",
    )
    prices = np.tile(pool.today, (len(spots), 1))
    prices[:, [5, 20]], prices[:, [3, 17]] = [6, 4.25], 1 + 8 * spots
    winners = pool.best(prices).index
    assert seen["drawn"] == winners[:, None].tolist()
    assert len(set(winners)) > 1
    prices[0, [3, 17]] = 3, 7
    assert seen["prices"] == pytest.approx(prices[0], abs=0.03)
    decision = pool.best(seen["prices"])
    assert f"Plan {decision.index}value {decision.value:,.6g}Proved" in seen["verdict"]
    assert seen["visited"] == "Plan 42"


def test_borders_curves_and_hostile_names(tmp_path):
    seen = used(
        boilers(names=(HOSTILE, "carbon"), unit=HOSTILE + "2"),
        tmp_path,
        """point(2 / 7, 0.001, "pointermove"); seen.hover = text("#pointer");
        click(1.97 / 7, 0.001); seen.leaving = text("#leaving"); seen.changes = text("#changes");
        set("#price-1", 0); set("#up", "", "change");
        seen.prices = [...document.querySelectorAll(".break-even")].map((at) => +at.textContent);
        set("#price-0", 6.2); set("#zoom", 10, "change"); seen.zoomed = text(".slider small");
        seen.close = [drawnAt(0.2, 0.5), drawnAt(0.23, 0.5)]; set("#price-0", 3);
        seen.unseen = text("#verdict"); set("#zoom", 1, "change");
        set("#price-0", 12); seen.outside = text("#verdict");
        $("#reset").click(); seen.back = text("#verdict");
        seen.label = text(".slider label"); seen.images = document.images.length;""",
    )
    assert "Plans 0 and 1 differ in 2 integer decisions and 1 other variable" in seen["hover"]
    assert seen["leaving"].startswith("From Plan 0")
    for part in ("Moving to plan 1", "From 0 to 1 (1)heat_pump", f"{HOSTILE}22 → 1", "burn10 → 5"):
        assert part in seen["changes"]
    assert seen["prices"] == pytest.approx([4, 6], abs=0.02)
    assert (seen["zoomed"], seen["close"]) == ("5.85 to 6.55", [[1], [2]])
    assert "Proved within" in seen["unseen"], "out of view is not out of range"
    assert "No guarantee" in seen["outside"]
    assert "Saves 30" in seen["outside"]
    assert seen["back"].startswith("Plan 1cost 145Proved within 0.5%")
    assert (seen["label"], seen["images"]) == (HOSTILE, 0)


def test_one_driver_and_one_flat_unproved_plan(tmp_path):
    pool = driven(["gas", "oil"], [2, 7], [9, 7], [0, 0], [0], abs_error=np.inf)
    seen = used(pool, tmp_path, "seen.plot = $('#plot').innerHTML; seen.says = text('#verdict')")
    assert 'class="curve"' in seen["plot"]
    assert "NaN" not in seen["plot"]
    assert "No error is proved" in seen["says"]


def test_static_regions_tile_the_box():
    pool = tangents(np.random.default_rng(2), drivers=3, members=60)
    twice = replace(pool, y=np.tile(pool.y, (2, 1)), base=np.tile(pool.base, 2))
    found = map_data.regions(twice, 0, 2)
    assert sum(map(map_data.area, found.values())) == pytest.approx(64)
    for member, polygon in found.items():
        across, up = polygon.mean(axis=0)
        assert pool.best([across, 5, up]).index == member


def test_the_files_of_a_report(cli, tmp_path):
    curve = [[1, 0.4, 0.3, 0.5, 0.9], [2, 0.1, 0.05, 0.15, 0.3], [3, 0.0, 0.0, 0.0, 0.0]]
    estimate = Estimate(0.02, 0.01, 0.03, 0.2, 91, "each", 2, 20, curve)
    boilers(names=(HOSTILE, "carbon"), unit="=unit", estimate=estimate).save("two.parquet")
    printed = cli("report", "two.parquet").out
    assert "An estimate, not a proof: on 91 scenarios" in printed
    assert "2% of the optimum on average (95% interval 1% to 3%)" in printed
    figures = {path.stem.removeprefix("pool_") for path in tmp_path.glob("two.report/*.svg")}
    assert figures == {"estimate", "map", "curve", "members", "wins"}
    assert pd.read_csv("two.report/estimate.csv")["mean_percent"].tolist() == [40, 10, 0]
    assert "<img src=x" not in (tmp_path / "two.report" / "report.html").read_text()

    write_report(pool_page(boilers(names=("gas",)), "one", figures=False), tmp_path / "one")
    assert (tmp_path / "one" / "break_even.csv").read_text().split() == [
        "member,from,to",
        *("0,2.0,4.0", "1,4.0,6.0", "2,6.0,9.0"),
    ]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"proof": "exact"}, "no floating-point solver"),
        ({"proof": "confirmed"}, "two independent solvers"),
        ({"proof": "challenged"}, "found no counterexample"),
        ({}, "does not record what its proof"),
        ({"proof": "exact", "abs_error": np.inf}, "Nothing is proved"),
    ],
)
def test_the_page_says_what_the_proof_rests_on(fields, words):
    findings = " ".join(pool_page(boilers(**fields), "p", figures=False).findings)
    assert words in findings
    assert findings.count("proof") == ("abs_error" not in fields)


def test_a_page_that_is_short_of_room_keeps_the_integers(monkeypatch):
    monkeypatch.setattr(map_data, "MOST_VALUES", 4)
    data = map_data.map_data(boilers())
    assert (data["variables"], data["omitted"]) == (["gas_boiler", "heat_pump"], 1)
