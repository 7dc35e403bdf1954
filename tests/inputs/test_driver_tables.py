"""Drivers, exposures and scenarios mean the same in every form that they may take."""

import re

import numpy as np
import pandas as pd
import pytest
from ortools.linear_solver.python import model_builder
from scipy import sparse

import mpdist
from mpdist.inputs.read import companions, read_problem_of
from mpdist.inputs.source import Source
from tests.inputs.test_tables import workbook

ROWS = " need: 5 on + burn[a,1] + burn[b,1] + buy >= 8\n", " cap: burn[a,1] - 4 on <= 0\n"
DRIVERS = "driver,base,lower,upper\ngas,4,2,9\ncarbon,0,0,80\n"
EXPOSURES = (
    "variable,driver,coefficient\nburn[a,1],gas,1.5\nburn[b,1],gas,2\nburn[a,1],gas,0.5\n"
    "burn[b,1],gas,1\nbuy,carbon,0.25\n"
)
EXPOSURE = [[0, 0], [2, 0], [3, 0], [0, 0.25]]


def model_at(gas=4, carbon=0, constant=0):
    costs = f"7 on + {2 * gas} burn[a,1] + {3 * gas} burn[b,1] + {20 + carbon / 4} buy + {constant}"
    return f"Minimize\n {costs}\nSubject To\n{''.join(ROWS)}Bounds\n buy <= 9\nBinaries\n on\nEnd\n"


def source(content, name="table"):
    return Source(name, content if isinstance(content, bytes) else content.encode())


def read(drivers=DRIVERS, exposures=None, **more):
    def given(table, name):
        return source(table, name) if isinstance(table, str | bytes) else table

    tables = {"drivers": given(drivers, "D.csv"), "exposures": given(exposures, "E.csv")}
    return mpdist.read_problem(source(model_at(), "m.lp"), **tables, **more)


def with_column(heading, gas="", carbon=""):
    return f"driver,base,lower,upper,{heading}\ngas,4,2,9,{gas}\ncarbon,0,0,80,{carbon}\n"


EXPORTS = {"gas.lp": source(model_at(gas=9)), "co2.lp": source(model_at(carbon=80))}
NAMES = ["on", "burn[a,1]", "burn[b,1]", "buy"]
TRIPLES = [("burn[a,1]", "gas", 2), ("burn[b,1]", "gas", 3.0), ("buy", "carbon", 0.25)]
FRAME = pd.DataFrame({"base": [4, 0], "lower": [2, 0], "upper": [9, 80]}, index=["gas", "carbon"])
CARBON = {"carbon": {"buy": 0.25}}
BOOK = workbook(
    ["Prices"], ["Upper", "Driver", "Lower", "Base"], [9, "gas", 2, 4], [80, "carbon", 0, 0]
)
FORMS = {
    "exposures": (DRIVERS, EXPOSURES),
    "european": (
        "Prices\nDriver;Base (€);Lower;Upper\ngas;4,0;2;9\ncarbon;0;0;80\n".encode("utf-16"),
        "Variable;Driver;Coefficient\nburn_a_1;GAS;2\nburn(b_1);gas;3\nbuy;carbon;0,25\n",
    ),
    "xlsx": (BOOK, workbook(["variable", "driver", "coefficient"], *TRIPLES)),
    "exports": (with_column("model,model_at", "gas.lp,9", "co2.lp,80"), None),
    "pattern-and-exposures": (with_column("variables", "burn*"), CARBON),
    "two-patterns": (with_column("variables", '"burn[a,?], burn[b,*"'), CARBON),
    "pattern-and-export": (
        with_column("variables,model,model_at", "burn[*],,", ",co2.lp,80"),
        None,
    ),
    "tuples": ({"gas": (4, 2, 9), "carbon": (0, 0, 80)}, TRIPLES),
    "nested": (
        {"gas": {"base": 4, "lower": 2, "upper": 9, "variables": NAMES[1:3]}, "carbon": (0, 0, 80)},
        {"buy": {"carbon": 0.25}},
    ),
    "pairs": (FRAME, {triple[:2]: triple[2] for triple in TRIPLES}),
    "frames": (
        FRAME.reset_index(names="driver"),
        pd.DataFrame(TRIPLES, columns=["variable", "driver", "coefficient"]),
    ),
    "wide": (FRAME, pd.DataFrame(EXPOSURE, NAMES, FRAME.index)),
    "columns": (
        FRAME.reset_index(names="driver").to_dict("list"),
        dict(zip(FRAME.index, np.transpose(EXPOSURE), strict=True)),
    ),
    "dense": ([("gas", 4, 2, 9), ("carbon", 0, 0, 80)], EXPOSURE),
    "sparse": (FRAME, sparse.coo_matrix(EXPOSURE)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tables", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_problem(tables):
    problem = read(*tables, companions=EXPORTS)
    assert (problem.names, problem.base.tolist()) == (["gas", "carbon"], [4, 0])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([2, 0], [9, 80])
    assert problem.exposure.toarray().tolist() == EXPOSURE
    assert problem.fingerprint() == read(DRIVERS, EXPOSURES).fingerprint()


@pytest.mark.parametrize("constant", ["+ 15", "+ 15 Constant"])
def test_a_second_export_may_be_in_another_order_and_move_the_constant(constant):
    other = (
        f"Minimize\n 20 buy + 27 burn[b,1] + 18 burn[a,1] + 7 on {constant}\nSubject To\n"
        f"{''.join(ROWS[::-1])}Bounds\n buy <= 9\n Constant = 1\nBinaries\n on\nEnd\n"
    )
    other = other if "Constant" in constant else other.replace(" Constant = 1\n", "")
    problem = read(with_column("model", "g"), CARBON, companions={"g": source(other)})
    assert (problem.exposure.toarray().tolist(), problem.constant.tolist()) == (EXPOSURE, [3, 0])


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (">= 8", ">= 9", "constraint 'need' differs"),
        ("4 on", "3 on", "constraint 'cap' differs"),
        (ROWS[1], "", "constraint 'cap' is missing"),
        ("buy <= 9", "buy <= 8", "the upper bound of 'buy' differs"),
        ("Binaries\n on", "Bounds\n on <= 1", "the type of 'on' differs"),
        ("Minimize", "Maximize", "it maximises"),
        ("7 on", "7 on + spare", "it has the extra variable 'spare'"),
    ],
)
def test_a_second_export_may_differ_in_nothing_else(old, new, named):
    other = {"g.lp": source(model_at(gas=9).replace(old, new))}
    with pytest.raises(mpdist.InputError, match=f"D.csv, line 2: g.lp must differ .* but {named}"):
        read(with_column("model", "g.lp"), companions=other)


BAD = [
    (DRIVERS, EXPOSURES + "bye,gas,1\n", "E.csv, line 7: the model has no variable 'bye'; did you"),
    (DRIVERS, EXPOSURES + "buy,gaz,1\n", "line 7: the drivers table has no driver 'gaz'; did you"),
    (DRIVERS, EXPOSURES + "buy,gas,\n", "line 7: '' under 'coefficient'"),
    (DRIVERS, "variable,driver,coefficient\n", "E.csv: no rows"),
    (DRIVERS, np.ones((3, 2)), "(4, 2), not (3, 2)"),
    (DRIVERS, {"gas": {"buy": np.nan}}, "'nan' under 'coefficient'"),
    (DRIVERS, {"gas": 3}, "the exposures of 'gas' must be"),
    (DRIVERS, 7.5, "exposures must have"),
    (DRIVERS, None, "nothing says which costs follow"),
    (None, EXPOSURES, "exposures need drivers"),
    ("driver,lower,upper\ngas,2,9\n", EXPOSURES, "no column is headed 'base'"),
    (DRIVERS + "gas,1,1,1\n", EXPOSURES, "line 4: 'gas' is a duplicate"),
    (DRIVERS + ",1,1,1\n", EXPOSURES, "line 4: a driver has no name"),
    (DRIVERS + "oil,1,3,2\n", EXPOSURES, "line 4: 'oil' has lower 3 above upper 2"),
    ({"gas": (2, 9)}, EXPOSURES, "no column is headed 'upper'"),
    ({"gas": 4}, EXPOSURES, "(base, lower, upper)"),
    (7, EXPOSURES, "give a file, or rows"),
    (
        with_column("variables", "burn* heat*"),
        None,
        "line 2: no variable of the model matches 'heat*'",
    ),
    (with_column("variables", "", "buy"), None, "line 3: 'carbon' has base 0"),
    (with_column("variables", "b*") + "oil,1,1,2,buy\n", None, "both 'gas' and 'oil'"),
    (with_column("model", "absent.lp"), None, "line 2: absent.lp: cannot be read"),
]


@pytest.mark.parametrize(("drivers", "exposures", "named"), BAD, ids=[row[-1] for row in BAD])
def test_bad_tables_are_named(drivers, exposures, named):
    with pytest.raises(mpdist.InputError, match=re.escape(named)):
        read(drivers, exposures)


def test_what_cannot_go_with_drivers():
    for more in ({"beta": 0.1}, {"intervals": {"on": (1, 2)}}, {"only": "on"}):
        with pytest.raises(mpdist.InputError, match=next(iter(more))):
            read(DRIVERS, EXPOSURES, **more)
    with pytest.raises(mpdist.InputError, match="base at upper"):
        read({"gas": (9, 2, 9, "", "gas.lp")}, companions=EXPORTS)


def test_an_idle_driver_and_a_cost_counted_twice_are_said_aloud():
    with pytest.warns(mpdist.InputWarning, match="line 3: no cost follows 'carbon'"):
        read(with_column("variables", "burn*"))
    with pytest.warns(mpdist.InputWarning, match="follows 'gas' in two ways"):
        assert read(with_column("variables", "burn*"), EXPOSURES).exposure[1, 0] == 4


def test_companions_are_found_beside_the_table_and_travel_by_value(tmp_path):
    (tmp_path / "high").mkdir()
    (tmp_path / "high" / "gas.lp").write_text(model_at(gas=9))
    (tmp_path / "D.csv").write_text(with_column("model", "high\\gas.lp"))
    table = Source.read(tmp_path / "D.csv")
    sent, on_disk = companions(table), read(tmp_path / "D.csv", CARBON)
    (tmp_path / "high" / "gas.lp").unlink()
    assert list(sent) == ["high\\gas.lp"]
    assert read(table, CARBON, companions=sent).fingerprint() == on_disk.fingerprint()


def test_an_interval_on_a_continuous_variable_makes_each_a_driver():
    problem = read(None, intervals={"buy": (15, 30), "on": (6, 8)})
    assert (problem.kind, problem.names) == ("drivers", ["buy", "on"])
    assert (-problem.objective(-np.array([17.0, 6.5]))[0]).tolist() == [6.5, 8, 12, 17]


def test_models_in_memory_take_drivers_and_scenarios():
    model = model_builder.Model()
    x = model.new_num_var(0, 5, "x")
    model.add(x >= 1)
    model.minimize(8 * x)
    tables = {"drivers": {"gas": (4, 2, 9, "x*")}, "scenarios": [3, 5]}
    arrays = mpdist.from_arrays([8], [[1]], 1, upper=5, integer=False, **tables)
    assert mpdist.from_ortools(model, **tables).fingerprint() == arrays.fingerprint()
    assert (arrays.exposure[0, 0], arrays.scenarios.tolist()) == (2, [[3], [5]])


PAST = pd.DataFrame({"day": ["mon", "tue"], "carbon": [10, 99], "gas": [3.125, 5]})


@pytest.mark.parametrize(
    "scenarios",
    [
        source(PAST.to_csv()),
        source(PAST.to_parquet()),
        source("Gas (€/MWh);oil;carbon\n3,125;1;10,0\n5;1;99\n"),
        source("gas (2019),gas,carbon\n1,3.125,10\n1,5,99\n"),
        source("scenario,driver,price\na,gas,3.125\na,carbon,10\nb,carbon,99\nb,gas,5\n"),
        PAST,
        PAST.to_dict("list"),
        PAST.to_dict("records"),
        PAST[["gas", "carbon"]].to_numpy(),
    ],
    ids=[
        "CSV",
        "Parquet",
        "units",
        "similar headings",
        "long",
        "frame",
        "columns",
        "records",
        "array",
    ],
)
def test_scenarios_in_every_form(scenarios):
    assert read(DRIVERS, EXPOSURES, scenarios=scenarios).scenarios.tolist() == [
        [3.125, 10],
        [5, 99],
    ]


@pytest.mark.parametrize(
    ("scenarios", "named"),
    [
        (PAST[["gas"]], "no cost is given for 'carbon'"),
        (PAST.assign(gas=[1, None]), "line 2: 'nan' under 'gas'"),
        ({"gas": [1, 2], "carbon": [1]}, "of one length"),
        ([[1, 2, 3]], "rows of 2 numbers"),
    ],
)
def test_bad_scenarios(scenarios, named):
    with pytest.raises(mpdist.InputError, match=named):
        read(DRIVERS, EXPOSURES, scenarios=scenarios)


def test_a_pool_and_its_model_give_the_problem_back():
    problem = read(DRIVERS, EXPOSURES)
    box, empty = (problem.names, problem.lower, problem.upper), (np.zeros((0, 2)), np.zeros(0), [])
    pool = mpdist.Pool(*box, False, *empty, exposures=problem.exposures)
    assert read_problem_of(pool, source(model_at())).fingerprint() == problem.fingerprint()
    with pytest.raises(mpdist.InputError, match=r"m\.lp: the pool prices 'buy'"):
        read_problem_of(pool, source(model_at().replace("buy", "get"), "m.lp"))


@pytest.fixture
def folder(tmp_path):
    files = {"m.lp": model_at(), "gas.lp": model_at(gas=9), "E.csv": EXPOSURES, "D.csv": DRIVERS}
    for name, text in (files | {"X.csv": with_column("model", "gas.lp")}).items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_solve_overwrites_no_input(cli, folder):
    for out in ("X.csv", "E.csv", "gas.lp"):
        words = ("--drivers", "X.csv", "--exposures", "E.csv", "--out", out)
        assert "one of the inputs" in cli("solve", "m.lp", *words, code=2).err
