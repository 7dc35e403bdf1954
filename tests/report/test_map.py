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
from tests.support.pools import boilers, capacities, driven, tangents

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


def used(pool, folder, steps, **options):
    """What `steps` saw in a browser, which must have met no error."""
    listen = "<script>errors = []; onerror = (message) => errors.push(message)</script>"
    report = "JSON.stringify({ ...seen, errors, title: document.title })"
    script = f"""<pre id="seen"></pre><script>{USER}
        try {{ {steps} }} catch (error) {{ errors.push(error.stack) }}
        $("#seen").textContent = {report}</script>"""
    page = pool_page(pool, "p", figures=False, **options).html()
    (folder / "page.html").write_text(page.replace("<body>", f"<body>{listen}") + script)
    found = re.search('<pre id="seen">(.*?)</pre>', rendered(folder / "page.html", folder / "user"))
    seen = json.loads(html.unescape(found[1]))
    assert (seen["errors"], seen["title"]) == ([], "mpdist pool: p")
    return seen


def test_a_large_map_agrees_with_the_pool(tmp_path):
    pool = tangents(np.random.default_rng(0), drivers=24, members=200, maximize=True)
    pool = replace(pool, proof="exact")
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
        boilers(names=(HOSTILE, "carbon"), unit=HOSTILE + "2", proof="confirmed"),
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
    ("fields", "first", "words"),
    [
        ({"proof": "exact"}, "Proved", "no floating-point solver"),
        ({"proof": "confirmed"}, "Proved", "two independent solvers"),
        ({"proof": "challenged"}, "Evidence", "found no counterexample"),
        ({"proof": "claimed"}, "Claimed", "was not challenged"),
        ({}, "Stated", "does not record what its bound"),
        ({"proof": "exact", "abs_error": np.inf}, "Nothing", "Nothing is proved"),
    ],
    ids=["exact", "confirmed", "challenged", "claimed", "no label", "no bound"],
)
def test_the_pages_first_word_follows_the_label(fields, first, words):
    page = pool_page(boilers(**fields), "p", figures=False)
    findings = " ".join(page.findings)
    assert findings.startswith(first)
    assert words in findings
    assert ("Proved" in page.html()) == ("The proof is" in findings) == (first == "Proved")
    assert (page.map["claim"] or "Nothing").startswith(first)
    assert ("decided now" in findings) == (first in ("Proved", "Evidence"))


def test_quantities_colour_the_map_and_make_a_curve(tmp_path):
    seen = used(
        capacities(),
        tmp_path,
        """const fills = () => [...document.querySelectorAll(".region")]
          .map((part) => part.getAttribute("fill"));
        seen.amounts = text("#amounts ul"); seen.changes = text("#changes");
        set("#colour", 1, "change"); seen.fills = fills(); seen.scale = text("#scale");
        set("#up", "q0", "change"); set("#price-0", 8); seen.after = text("#amounts ul");
        seen.titles = [...document.querySelectorAll(".title")].map((title) => title.textContent);
        seen.steps = [...$(".curve").points].map(({ y }) => y);
        seen.here = $(".here").cy.baseVal.value;
        set("#up", 1, "change"); seen.back = document.querySelectorAll(".curve").length;""",
        quantities={"wind": "*wind]", HOSTILE: {"p[*": 0.5}},
    )
    assert (seen["amounts"], seen["after"]) == (f"wind10{HOSTILE}120", f"wind70{HOSTILE}12")
    for part in ("Quantities (2)wind10 → 70", "p[*, gas]-216 over 24 values"):
        assert part in seen["changes"]
    assert seen["fills"] == ["rgb(88,160,214)", "rgb(250,247,222)"]
    assert seen["scale"] == f"{HOSTILE}: 12120"
    assert seen["titles"] == ["gas", "wind"]
    low, also_low, high, also_high = seen["steps"]
    assert low == also_low > high == also_high == pytest.approx(seen["here"])
    assert seen["back"] == 0


def test_hours_are_listed_as_spans(tmp_path):
    hours = [f"status(2030-03-01{hour:02}:00:00,coal3)#{hour}" for hour in range(24)]
    plans = [dict.fromkeys(hours[:23], 1.0), dict.fromkeys(hours[5:9] + hours[10:], 1.0)]
    pool = driven("p", [0], [9], [2, 1], [0, 8], members=plans, integers=hours)
    changes = used(pool, tmp_path, "seen.changes = text('#changes')")["changes"]
    assert "(6)status(*,coal3)off from 00:00 to 04:00, at 09:00" in changes
    assert "(1)status(*,coal3)on at 23:00" in changes
    (shared,) = pool_page(pool, "p", figures=False).appendix
    assert shared.table.to_numpy().tolist() == [
        ["status(*,coal3)", "05:00 to 08:00, 10:00 to 22:00", "1"]
    ]


def test_an_lps_page_leads_with_families_in_plain_words_and_figures():
    page = pool_page(capacities(abs_error=7.6618e6), "p", figures=False)
    assert page.tables[0].table.to_numpy().tolist() == [
        ["p_nom[north wind]", "10", "10", "40"],
        ["p_nom[south wind]", "0", "0", "30"],
        ["p_nom[solar]", "0", "0", "0"],
        ["p[*, gas]", "240", "24", "240"],
    ]
    text = re.sub(r"<(script|style).*?</\1>|<.*?>", " ", page.html(), flags=re.S)
    for words in ("7,661,800", "7,000,960", "margin is on cost", "come from the tolerance"):
        assert words in text
    assert not re.search(r"member|solution|\de\+", text, re.I)


def test_a_report_draws_cost_against_a_priced_quantity(cli, tmp_path):
    capacities().save("lp.parquet")
    (tmp_path / "q.csv").write_text("quantity,variables\nwind,*wind]\nheat loss,p[*\n")
    assert "24,000" not in cli("report", "lp.parquet", "--quantities=q.csv").out
    figures = {path.stem for path in tmp_path.glob("lp.report/*.svg")}
    assert {"pool_quantity_0", "pool_quantity_1", "pool_tradeoff_1"} <= figures
    assert "pool_tradeoff_0" not in figures
    assert pd.read_csv("lp.report/members.csv")["heat loss"].tolist() == [240, 24]
    assert "of one pool" in cli("report", ".", "--quantities=q.csv", code=2).err


def test_a_quantity_need_only_be_nearly_what_a_driver_prices():
    def figures(burn):
        members = [{"burn": amount} for amount in burn]
        pool = replace(boilers(names=["gas"]), members=members)
        return {chart.name for chart in pool_page(pool, "p", quantities={"q": "burn"}).charts}

    assert "pool_tradeoff_0" in figures([20.3, 9.9, 0.1])
    assert "pool_tradeoff_0" not in figures([20, 18, 3])


def test_todays_marker_does_not_cover_its_plans_number(tmp_path):
    pool = driven("ab", [0, 0], [10, 10], [[0, 0], [-1, 0], [1, 0]], [0, 7, -3], [5, 5])
    steps = """const box = $(".today").getBBox();
        seen.away = [...document.querySelectorAll(".plan")].map((name) => [name.textContent,
          Math.hypot(name.getAttribute("x") - box.x - 10, name.getAttribute("y") - box.y - 10)]);"""
    away = dict(used(pool, tmp_path, steps)["away"])
    assert sorted(away) == ["0", "1", "2"]
    assert min(away.values()) > 20


def test_a_page_that_is_short_of_room_keeps_the_integers(monkeypatch):
    monkeypatch.setattr(map_data, "MOST_VALUES", 4)
    data = map_data.map_data(boilers())
    assert (data["variables"], data["omitted"]) == (["gas_boiler", "heat_pump"], 1)
