"""A plan's variables, their weighted sums, and the series in their names."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mpdist
from mpdist import InputError, InputWarning, Pool
from mpdist.core.series import MOST_FAMILIES, Series
from tests.support.pools import boilers, capacities
from tests.support.shell import ROOT

HEAT = ROOT / "docs" / "drivers"


def test_values_has_every_variable_in_the_models_order_after_saving(tmp_path):
    problem = mpdist.from_arrays([1, 9, 2], [[1, 1, 1]], row_lower=1, names=[*"cab"], beta=0.1)
    mpdist.solve(problem).pool.save(tmp_path / "pool")
    pool = Pool.load(tmp_path / "pool")
    assert list(pool.values(np.intp(0)).items()) == [("c", 1), ("a", 0), ("b", 0)]
    for number in (1, -1, "0"):
        with pytest.raises(InputError, match="a plan's number must be"):
            pool.values(number)


def test_a_pool_without_the_models_names_gives_those_it_knows():
    assert boilers().values(2).to_dict() == {"site": 1, "gas_boiler": 0, "heat_pump": 2, "burn": 0}
    with pytest.raises(InputError, match="may not record a variable that is 0"):
        boilers().quantities({"oil": "oil*"})


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_drivers_that_are_left_out_stay_at_their_base(form):
    pool = boilers(today=[5, 10])
    assert pool.best(form({"gas": 3})) == pool.best([3, 10]) == (1, 145, True)
    for misspelt in ({"gs": 3}, {"gas": 3, "Carbon": 1}):
        with pytest.raises(InputError, match="is not a driver of this pool; did you mean"):
            pool.best(form(misspelt))


def test_columns_of_prices_may_leave_a_driver_out_but_a_table_may_not():
    assert boilers().best({"gas": [3, 7]}).index.tolist() == [0, 2]
    with pytest.raises(InputError, match="no price is given for 'carbon'"):
        boilers().best(pd.DataFrame({"gas": [3, 7]}))


def test_quantities_are_weighted_sums():
    table = capacities().quantities(
        {
            "wind": "p_nom[*wind]",
            "once": ["p_nom[*wind]", "p_nom[north*"],
            "twice": {"p_nom[*wind]": 1, "p_nom[north wind]": 1},
            "co2": {"p[*gas]": 0.5},
            "never built": "p_nom[solar]",
        }
    )
    assert table.to_dict("list") == {
        "wind": [10, 70],
        "once": [10, 70],
        "twice": [20, 110],
        "co2": [120, 12],
        "never built": [0, 0],
    }


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        ({"w": "p_nom[north wnd]"}, "quantity 'w': no variable matches .* did you mean"),
        ({"w": {"p*": float("nan")}}, "coefficient of 'p\\*' must be a number"),
        ({"w": 3}, "a pattern must be text"),
        ({"w": []}, "names no variable"),
        ({}, "must map each name"),
    ],
    ids=["misspelt", "NaN", "number", "no pattern", "no quantity"],
)
def test_bad_quantities_are_refused(wanted, cause):
    with pytest.raises(InputError, match=cause):
        capacities().quantities(wanted)


def test_without_names_the_quantities_are_families():
    assert list(capacities().quantities().loc[1].items()) == [
        ("p_nom[north wind]", 40),
        ("p_nom[south wind]", 30),
        ("p_nom[solar]", 0),
        ("p[*, gas]", 24),
    ]


def test_a_table_of_quantities(tmp_path):
    path = tmp_path / "q.csv"
    path.write_text(
        "Quantity;Variables;Coefficient\nco2;a*;0,25\nwind;w[1,*];\nco2;a*;1\nco2;b;-2\n"
    )
    assert mpdist.read_quantities(path) == {"co2": {"a*": 1.25, "b": -2}, "wind": {"w[1,*]": 1}}
    assert mpdist.read_quantities([("a", "x*"), ("b", "y", 2)]) == {"a": {"x*": 1}, "b": {"y": 2}}
    path.write_text("quantity,variables,coeficient\nco2,a*,0.2\n")
    with pytest.warns(InputWarning, match="'coeficient' is not used"):
        mpdist.read_quantities(path)
    for text, cause in [
        ("quantity,variables\n", "no rows"),
        ("quantity,variables\nco2,\n", "line 2: each row needs"),
        ("quantity,variables,coefficient\nco2,a,lots\n", "'lots'"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            mpdist.read_quantities(path)


def test_cost_against_emissions_along_the_carbon_price():
    files = {key: HEAT / f"{key}.csv" for key in ("drivers", "exposures")}
    pool = mpdist.solve(mpdist.read_problem(HEAT / "heat.lp", **files)).pool
    table = pool.along("carbon", mpdist.read_quantities(HEAT / "quantities.csv"), {"gas": 30})
    assert len(table) > 1
    assert [table["from"].iloc[0], table["to"].iloc[-1]] == [30, 120]
    assert table["emissions"].to_numpy() == pytest.approx(table["exposure"])
    assert (np.diff(table["emissions"]) < 0).all()
    assert (np.diff(table["value_without"]) > 0).all()
    price = (table["from"] + table["to"]) / 2
    best = pool.best({"gas": 30, "carbon": price})
    assert best.index.tolist() == table["member"].tolist()
    assert best.value == pytest.approx(table["value_without"] + price * table["emissions"])
    with pytest.raises(InputError, match="cannot be named 'to'"):
        pool.along("carbon", {"to": "gas*"})


def test_a_claimed_error_guarantees_nothing():
    for proof, holds in [("exact", True), ("challenged", True), ("", True), ("claimed", False)]:
        pool = replace(boilers(), proof=proof)
        assert pool.best([3, 0]).guaranteed is holds
        assert pool.best([[3, 0], [99, 0]]).guaranteed.tolist() == [holds, False]


@pytest.mark.parametrize(
    ("form", "row"),
    [
        (
            "status(2030-03-01{h:02}:00:00,coal{u})#{u}{h}",
            ("status(*,coal3)", "00:00 to 04:00, 11:00"),
        ),
        (
            "status[2030-03-01 {h:02}:00:00, coal {u}]",
            ("status[*, coal 3]", "00:00 to 04:00, 11:00"),
        ),
        ("on_2030_03_01_{h:02}_00_00_G{u}", ("on_*_G3", "00:00 to 04:00, 11:00")),
        ("on[2030-03-1{u}T{h:02}:00]", ("on[*]", "03-13 00:00 to 03-13 04:00, 03-13 11:00")),
        ("on({h},coal{u})", ("on(*,coal3)", "0–4, 11")),
        ("on_{u}_CT_{h}", ("on_3_CT_*", "0–4, 11")),
    ],
    ids=["linopy's file", "linopy", "PuLP", "several days", "hour first", "hour last"],
)
def test_hourly_names_are_grouped_into_spans(form, row):
    series = Series(form.format(h=h, u=u) for u in range(1, 5) for h in range(24))
    chosen = [form.format(h=h, u=3) for h in (11, 4, 3, 2, 1, 0)]
    assert series.spans([*chosen, "other"]) == [row, ("other", "")]


def test_families_hold_every_variable_once_and_stay_few():
    towns = [a + b for a in "ABCDEFGHIJ" for b in "abcdefghij"]
    names = [f"ship_{town}_{day}" for town in towns for day in range(20)]
    names += [f"size({town})#1" for town in towns[:5]] + ["open_1", "open_2", "x"]
    families = Series(names).families()
    assert sorted(name for group in families.values() for name in group) == sorted(names)
    assert len(families) <= MOST_FAMILIES
    assert [*families][-5:] == ["size(Ae)", "open_1", "open_2", "x", "ship_*"]
