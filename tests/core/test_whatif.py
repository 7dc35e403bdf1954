"""How far prices can move, and which decisions change when they move further."""

import io

import numpy as np
import pandas as pd
import pytest

import mpdist
from mpdist import InputError, Pool
from tests.support.pools import boilers, driven, tangents
from tests.support.shell import ROOT, TUTORIAL

HEADER = "name,at,lower,upper,solution_below,solution_above"


def test_ranges_at_the_base_prices():
    assert boilers().range_rows() == [("gas", 5, 4, 6, 0, 2), ("carbon", 0, 0, 5, None, 2)]
    table = boilers().ranges({"carbon": 0, "gas": 3})
    assert table.to_csv(index=False) == f"{HEADER}\ngas,3.0,2.0,4.0,,1\ncarbon,0.0,0.0,5.0,,1\n"


@pytest.mark.parametrize("maximize", [False, True])
def test_ranges_agree_with_the_choice_on_both_sides_of_each_end(maximize):
    rng, borders = np.random.default_rng(0), 0
    for _ in range(40):
        pool = tangents(rng, rng.integers(1, 5), rng.integers(1, 30), maximize)
        prices = rng.uniform(pool.lower, pool.upper)
        chosen = pool.best(prices).index
        for axis, row in zip(np.eye(len(prices)), pool.range_rows(prices), strict=True):
            ends = [(row.lower, -1e-7, row.solution_below), (row.upper, 1e-7, row.solution_above)]
            for (end, step, following), edge in zip(ends, (1, 9), strict=True):
                assert pool.best(prices + axis * (end - step - row.at)).index == chosen
                if following is None:
                    assert end == edge
                else:
                    borders += 1
                    assert pool.best(prices + axis * (end + step - row.at)).index == following
    assert borders > 50


def test_ties():
    assert boilers().range_rows([4, 0])[0] == ("gas", 4, 2, 4, None, 1), "on a border"
    fan = driven("p", [0], [9], [3, 2, 1, 1], [0, 4, 8, 8])
    assert fan.range_rows([1]) == [("p", 1, 0, 4, None, 2)], "member 1 wins at one point only"
    assert [part.member for part in fan.lines(fan.today)[0].stretches(0, 9)] == [0, 2]
    edge = driven("p", [0], [0.3], [3, 0], [0, 0.9])
    assert edge.range_rows([0.1]) == [("p", 0.1, 0, 0.3, None, None)], "level at the box's edge"
    twins = driven("p", [0], [9], [0.1 + 0.2, 0.3], [1, 1])
    assert twins.range_rows([0]) == [("p", 0, 0, 9, None, None)], "apart by rounding alone"


def test_no_width_and_prices_outside_the_box():
    fixed = driven(["gas", "oil"], [2, 7], [9, 7], [[1, 0], [0, 1]], [0, 0], today=[3, 5])
    assert fixed.range_rows() == fixed.range_rows({"gas": 3})
    assert fixed.range_rows()[1] == ("oil", 7, 7, 7, None, None)
    assert boilers().range_rows([12, 0])[0] == ("gas", 12, 6, 12, 1, None)
    assert boilers().range_rows([-1, 0])[0] == ("gas", -1, -1, 4, None, 1)


def test_what_cannot_be_answered_is_refused():
    for prices, message in [
        ({"gas": 3, "carbn": 0}, "did you mean 'carbon'"),
        ([np.nan, 0], "price of 'gas' is NaN"),
        ([[3, 0], [4, 0]], "one scenario, and 2"),
    ]:
        with pytest.raises(InputError, match=message):
            boilers().ranges(prices)
    with pytest.raises(InputError, match="empty"):
        driven("p", [0], [1], [], []).ranges()
    with pytest.raises(InputError, match="from 0 to 2, not -1"):
        boilers().differences(0, -1)


def test_shared_and_differing_decisions():
    pool = boilers()
    assert pool.settled() == pool.shared() == {"site": 1}
    assert pool.differences(0, 1) == {"gas_boiler": (2, 1), "heat_pump": (0, 1)}
    assert pool.differences(2, 0, continuous=True)["burn"] == (0, 10)
    assert boilers(integers=None).settled() == {}


def test_a_pool_of_intervals():
    pool = mpdist.solve(
        mpdist.read_problem(TUTORIAL / "plant.lp", intervals=TUTORIAL / "costs.csv")
    ).pool
    table = pool.ranges()
    assert table["name"].tolist() == pool.names
    assert table["at"].tolist() == ((pool.lower + pool.upper) / 2).tolist()
    assert table[["solution_below", "solution_above"]].notna().any(axis=None)
    assert pool.settled().items() <= pool.shared().items()
    changed = {pool.names[j] for j in np.flatnonzero(pool.y[0] != pool.y[1])}
    assert changed == pool.differences(0, 1).keys() & set(pool.names)


def test_the_commands(cli):
    boilers(names=("gas", "=carbon"), unit="@boiler").save("pool")
    printed = cli("ranges", "pool")
    assert printed.out == f"{HEADER}\ngas,5.0,4.0,6.0,0,2\n'=carbon,0.0,0.0,5.0,,2\n"
    assert "plan 1, of value 145" in printed.err
    assert "price is outside its range" in cli("ranges", "pool", "gas=12", "=carbon=0").err
    assert "price is outside its range" in cli("query", "pool", "gas=12", "=carbon=0").err
    assert (
        "not a driver of this pool; did you mean 'gas'" in cli("ranges", "pool", "gs=1", code=2).err
    )
    assert "'gas' is given '1,5'" in cli("query", "pool", "gas=1,5", "=carbon=0", code=2).err
    cli("ranges", "pool", "--out", "pool", code=2)
    pd.DataFrame({"gas": [3.0], "=carbon": [0.0]}).to_parquet("prices.parquet")
    cli("ranges", "pool", "prices.parquet", "--out", "ranges.parquet")
    assert pd.read_parquet("ranges.parquet")["upper"].tolist() == [4, 5]

    assert cli("compare", "pool").out == "variable,value\nsite,1\n"
    printed = cli("compare", "pool", 0, 2)
    assert printed.out == "variable,solution_0,solution_2\n'@boiler,2,0\nheat_pump,0,2\n"
    assert "1 other variable" in printed.err
    assert cli("compare", "pool", 0, 2, "--continuous").out.endswith("burn,10.0,0.0\n")
    for words in ([0], [0, 0], [0, 3], [0, "x"]):
        cli("compare", "pool", *words, code=2)


def test_a_released_pool_answers(cli):
    path = next((ROOT / "tests" / "fixtures" / "format-1").glob("*.parquet"))
    assert (
        pd.read_csv(io.StringIO(cli("ranges", path).out))["name"].tolist() == Pool.load(path).names
    )
    assert "does not record" in cli("compare", path).err


def test_a_table_in_another_encoding(cli, tmp_path):
    boilers(names=("газ", "carbon")).save("pool")
    (tmp_path / "prices.csv").write_bytes("газ,carbon\n3,0\n".encode("cp1251"))
    assert "газ,3.0,2.0,4.0,,1" in cli("ranges", "pool", "prices.csv", "--encoding=cp1251").out
    assert "0,0,130.0,true" in cli("query", "pool", "prices.csv", "--encoding=cp1251").out
