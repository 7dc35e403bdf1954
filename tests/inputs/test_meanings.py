"""Files as users save them are read as they were meant, or the message names the cause."""

import gzip
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import mpdist
from mpdist import InputError, InputWarning
from mpdist.inputs.review import driver_lines
from mpdist.inputs.source import Source
from tests.support.shell import ROOT

pytestmark = pytest.mark.filterwarnings("error::mpdist.InputWarning")
CASES = ROOT / "tests" / "cases"


@pytest.fixture(autouse=True)
def cases(tmp_path, monkeypatch):
    for folder in ("files", "planners"):
        shutil.copytree(CASES / folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def read(model, warning=None, **options):
    if warning is None:
        return mpdist.read_problem(model, **options)
    with pytest.warns(InputWarning) as caught:
        problem = mpdist.read_problem(model, **options)
    assert any(warning in str(each.message) for each in caught), [e.message for e in caught]
    return problem


def value(problem, **prices):
    best = mpdist.solve(problem, abs_tolerance=1e-3).pool.best(prices)
    assert best.guaranteed
    return pytest.approx(best.value)


def text(content, name="m.lp"):
    return Source(name, content.encode())


def history(file, warning=None):
    return read("boilers.lp", warning, drivers="drivers.csv", scenarios=file)


def test_costs_in_a_row_are_the_costs():
    assert value(read("cost_in_a_row.lp", intervals="cost_in_a_row.csv"), north=60, port=45) == 45


NEED = " need: north + port >= 1\n"
IN_A_ROW = {
    "negated-row": ("Minimize\n z", "d: 30 north + 50 port - z = -7", "z free", 7),
    "scaled": ("Minimize\n 2 z", "d: 4 z - 60 north - 100 port = 0", "z free", 0),
    "non-negative": ("Minimize\n z", "d: z - 30 north - 50 port = 0", "z >= 0", 0),
    "inequality": ("Minimize\n z", "d: z - 30 north - 50 port >= 0", "z free", 0),
    "subtotals": (
        "Minimize\n z",
        "d: z - a - b = 0\n e: a - 30 north = 1\n f: b - 50 port = 0",
        "z free",
        1,
    ),
    "half-in-a-row": ("Minimize\n 50 port + z", "d: z - 30 north = 0", "z free", 0),
}
UNCERTAIN = {
    "intervals": ({"intervals": {"north": (20, 60), "port": (45, 55)}}, {"north": 60, "port": 45}),
    "pattern": ({"drivers": [("rent", 10, 5, 20, "north")]}, {"rent": 20}),
}


@pytest.mark.parametrize("uncertain", UNCERTAIN)
@pytest.mark.parametrize("form", IN_A_ROW)
def test_costs_in_a_row_of_any_form(form, uncertain):
    (objective, rows, bound, constant), (options, prices) = IN_A_ROW[form], UNCERTAIN[uncertain]
    model = f"{objective}\nSubject To\n {rows}\n{NEED}Bounds\n {bound}\nBinaries\n north port\nEnd"
    assert value(read(text(model), **options), **prices) == prices.get("port", 50) + constant


def test_costs_in_a_row_take_beta_and_a_second_export(tmp_path):
    assert read("cost_in_a_row.lp", beta=0.1).upper.tolist() == [33, 55]
    dear = (tmp_path / "cost_in_a_row.lp").read_text().replace("30 north", "90 north")
    (tmp_path / "dear.lp").write_text(dear)
    problem = read("cost_in_a_row.lp", drivers=[("rent", 1, 1, 2, "", "dear.lp", 3)])
    assert (value(problem, rent=1.5), value(problem, rent=2)) == (45, 50)


def test_ranges_of_the_other_sign_get_a_warning():
    read("negated.mps", "every range has the other sign", intervals="negated.csv")


def test_a_base_outside_its_range_gets_a_warning():
    read("boilers.lp", "base of 'gas' is 35, outside", drivers=[("gas", 35, 2, 7, "gas_*")])


def test_ranges_in_per_cent_are_shares_of_the_base():
    problem = read("boilers.lp", "shares of the base", drivers="percent_heading.csv")
    assert (problem.lower[0], problem.upper[0]) == (28, 42)


def test_glpks_constant_is_taken_from_its_comment():
    assert value(read("glpk_constant.lp", "constant term", beta=0.05), north=30, port=50) == 1030


def test_probabilities_choose_the_plan():
    pool = mpdist.solve(history("probability.csv"), rmax=1).pool
    assert pool.solution(0) == {"gas_boiler": 1}


def test_the_newest_rows_are_held_back_wherever_they_stand():
    assert mpdist.solve(history("newest_first.csv"), rmax=1).estimate.mean == pytest.approx(0.5)


def test_a_history_in_another_unit_gets_a_warning():
    history("other_unit.csv", "4 of 4 scenarios are outside the range of 'gas'")


FOUR = [[30, 40], [32, 41], [34, 42], [36, 45]]
HISTORIES = {
    "summary_rows.csv": "sums up other rows",
    "numbered_header.csv": "a header that numbers the columns",
    "long_by_date.csv": None,
    "clock_change.csv": "no price",
    "unit_without_space.csv": None,
    "units_row.csv": "units",
    "source_line.csv": "a note or a source",
    "row_per_driver.csv": "transposed",
    "zipped.zip": None,
}


@pytest.mark.parametrize("file", HISTORIES)
def test_a_history_has_its_four_scenarios(file):
    assert history(file, HISTORIES[file]).scenarios.tolist() == FOUR


def test_two_years_joined_with_their_headers():
    assert len(history("two_years.csv.gz", "line 8762").scenarios) == 17520


def test_pyomos_constant_may_be_in_one_export_only():
    assert value(read("pyomo_0.mps", "model_at", drivers="pyomo_drivers.csv"), carbon=80) == 120


def test_pyomos_numbered_names_are_named_as_the_cause():
    with pytest.raises(InputError, match="symbolic_solver_labels"):
        read("numbered_0.lp", drivers="numbered_drivers.csv")


def test_pulps_names_may_hold_a_timestamp():
    assert value(problem := read("pulp_timestamp.lp", beta=0)) == 3
    assert "on_2024_01_01_00:00:00" in problem.names


def test_lazy_constraints_with_a_level():
    assert value(read("lazy_level.mps", beta=0)) == 13


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit on memory")
def test_a_compressed_file_that_does_not_fit_in_memory_is_one_line(tmp_path):
    (tmp_path / "m.gz").write_bytes(gzip.compress(b"x c 1\n" * 2**20) * 200)
    code = (
        "import psutil, resource, sys, mpdist.cli.main, mpdist.inputs.read, mpdist.solving.run\n"
        "most = psutil.Process().memory_info().vms + 2**27\n"
        "resource.setrlimit(resource.RLIMIT_AS, (most, most))\n"
        "sys.exit(mpdist.cli.main.main(['solve', 'm.gz', '--beta', '0.05']))"
    )
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=env)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert "memory" in done.stderr


def test_a_range_can_be_edited_once_the_exports_price_is_stated():
    read("narrowed/model.lp", "gas_90.lp for gas=70", drivers="narrowed/narrow.csv")
    drivers = [("gas", 35, 20, 70, "", "narrowed/gas_90.lp", 90)]
    assert value(read("narrowed/model.lp", drivers=drivers), gas=55) == 5500


def test_a_further_export_checks_that_costs_are_linear(tmp_path):
    model = (tmp_path / "nonlinear/model.lp").read_text()
    table = (
        "driver,base,lower,upper,model,model_at\nrate,2,2,12,nonlinear/rate_12.lp,12\nRate,,,,m7,7"
    )
    (tmp_path / "m7").write_text(model.replace("36.5557", "75.0091"))
    with pytest.raises(InputError, match=r"line 3: costs are not linear in 'rate'.*'build' is 75"):
        read("nonlinear/model.lp", drivers=text(table, "D.csv"))
    (tmp_path / "m7").write_text(model.replace("36.5557", "78.9297"))
    assert read("nonlinear/model.lp", drivers=text(table, "D.csv")).names == ["rate"]


def test_solve_says_which_costs_follow_each_driver(cli):
    printed = cli("solve", "patterns/model.lp", "--drivers", "patterns/broad.csv").out
    [line] = (line for line in printed.splitlines() if "gas moves 2 costs" in line)
    assert "CCGT1)#0 by +2;" in line
    assert "Generator_start_up(2030-03-0100:00:00,CCGT1)#2 by +14.29" in line


def test_many_costs_are_told_by_family():
    names = [*(f"burn[{hour}]" for hour in range(3)), "start_1", "start_2"]
    drivers = [("gas", 2, 1, 3, "*")]
    problem = mpdist.from_arrays([2, 4, 6, 8, 8], np.ones(5), 1, names=names, drivers=drivers)
    assert driver_lines(problem)[1:] == [
        "  gas moves 5 costs: 3 of burn* by +1 to +3; 2 of start* by +4"
    ]


@pytest.mark.filterwarnings("default::mpdist.InputWarning")
def test_pypsas_constant_may_differ_between_exports(cli):
    words = ["solve", "brownfield/model.lp", "--drivers", "brownfield/drivers.csv", "--json"]
    assert json.loads(cli(*words).out)["model"]["constant"] == -27e6
    pool = mpdist.Pool.load("model.pool.parquet")
    assert pool.best({"solar": 900}).value == pytest.approx(750 * 90000)
    assert pool.best({"solar": 300}).value == pytest.approx(1000 * 27000 + 250 * 90000)
    cli("verify", "model.pool.parquet", "brownfield/model.lp")


def test_a_cap_is_still_refused():
    with pytest.raises(InputError, match="a driver can move costs, and not constraints"):
        read("cap/model.lp", drivers="cap/drivers.csv")


@pytest.mark.parametrize(
    "exposures",
    [
        "patterns/exposure_pattern.csv",
        "patterns/exposure_own_name.csv",
        {"gas": {"Generator-p[*CCGT 1]": 1.8}},
    ],
    ids=["pattern", "linopys-name", "pattern-of-linopys-names"],
)
def test_exposures_take_patterns_and_linopys_names(exposures):
    problem = read("patterns/model.lp", drivers="patterns/plain.csv", exposures=exposures)
    assert problem.exposure.toarray().ravel().tolist() == [1.8, 0, 0]
