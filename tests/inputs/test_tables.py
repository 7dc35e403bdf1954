"""Interval and scenario tables mean the same however they were saved."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mpdist
from mpdist.inputs.source import Source
from mpdist.inputs.tables.scenarios import read_scenarios

NAMES = ["año", "ship[P1,W2]", "flow"]
EXPECTED = ([1200.5, -3], [1300, 4.25])
PLAIN = 'variable,lower,upper\naño,1200.5,1300\n"ship[P1,W2]",-3,4.25\n'
EUROPEAN = "variable;lower;upper\naño;1200,5;1300\nship[P1,W2];-3;4,25\n"


def workbook(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet("ranges")
    for row in rows:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def source(content):
    return Source("costs.csv", content if isinstance(content, bytes) else content.encode())


def with_intervals(content):
    return mpdist.from_arrays(
        [1, 1, 1], [[1, 1, 1]], 1, integer=[1, 1, 0], names=NAMES, intervals=source(content)
    )


SAME = {
    "plain": PLAIN,
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "semicolons": EUROPEAN,
    "sep": "sep=;\n" + EUROPEAN,
    "tabs": EUROPEAN.replace(";", "\t"),
    "quoted-decimal-commas": PLAIN.replace("1200.5", '"1200,5"').replace("4.25", '"4,25"'),
    "thousands": PLAIN.replace("1200.5", '"$1,200.50"')
    .replace("1300", '"1,300"')
    .replace("-3", "(3)"),
    "european-thousands": EUROPEAN.replace("1200,5", "1.200,5 €")
    .replace("1300", "1 300")
    .replace("-", "−"),
    "unquoted-name": PLAIN.replace('"', ""),
    "untidy": "Costs, 2031\n\nNote, UPPER ,Variable,Lower (k€),\n,,,\n"
    'x,4.25, "ship[P1,W2]",-3\n\n, 1300 , año ,1200.5,\n',
    "xlsx": workbook(
        ["Costs"], [], ["Upper", "Lower", "Variable"], [1300, 1200.5, "año"], ["4,25", -3, NAMES[1]]
    ),
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_intervals_however_saved(content):
    problem = with_intervals(content)
    assert (problem.names, list(problem.lower), list(problem.upper)) == (NAMES[:2], *EXPECTED)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("ano,1,2", "line 2: the model has no variable 'ano'; did you mean 'año'"),
        ("año,3,2", "line 2: 'año' has lower 3 above upper 2"),
        ("año,1,2\n\naño,1,2", "line 4: 'año' is a duplicate"),
        ("año,NaN,2", "line 2: 'NaN' under 'lower'"),
        ("año,1,inf", "line 2: 'inf' under 'upper'"),
        ("año,1,1e999", "line 2: '1e999' under 'upper'"),
        ("año,1", "line 2: '' under 'upper'"),
        ("año,5%,9%", "line 2: '5%'"),
        ("año,1,5,2,5", "line 2: 5 cells under 3 headings"),
        ('año,"1,234",2000', "line 2: '1,234' under 'lower' is ambiguous"),
        ('año,"1,5",2.5', "does not fit the decimal mark"),
        ("", "no uncertain variable"),
    ],
)
def test_a_bad_interval_is_named(rows, named):
    with pytest.raises(mpdist.InputError) as error:
        with_intervals(f"variable,lower,upper\n{rows}\n")
    assert str(error.value).startswith("costs.csv")
    assert named in str(error.value)


@pytest.mark.parametrize(
    "content", ["", "a,b\n1,2\n", "variable,lower\naño,1\n", SAME["xlsx"][:500]]
)
def test_a_file_that_is_no_interval_table(content):
    with pytest.raises(mpdist.InputError, match=r"costs\.csv"):
        with_intervals(content)


def test_the_user_settles_an_ambiguous_number():
    model, table = source("1 1 0\n1 5 5\n"), source("variable;lower;upper\nopen_1;1.234;2000\n")
    with pytest.raises(mpdist.InputError, match="ambiguous"):
        mpdist.read_problem(model, intervals=table)
    read = [mpdist.read_problem(model, intervals=table, decimal=mark).lower[0] for mark in ".,"]
    assert read == [1.234, 1234]
    assert with_intervals("variable,lower,upper\naño,1.234,2000\n").lower[0] == 1.234
    assert (
        with_intervals(workbook(["variable", "lower", "upper"], ["año", 1.234, 2000])).lower[0]
        == 1.234
    )


@pytest.fixture(scope="module")
def pool():
    return mpdist.solve(with_intervals(PLAIN), abs_tolerance=0).pool


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "content",
    [
        'año,"ship[P1,W2]"\n1250.5,1\n',
        "Prices\n\nnote;SHIP[p1,w2]; Año \nx;1;1250,5\n;;\n".encode("cp1252"),
        "año,ship[P1,W2]\n1250.5,1\n",
        "1250.5,1\n",
        "Variable\tCost\nship[P1,W2]\t1\naño\t1250.5\n",
        workbook(["ship[P1,W2]", "año"], [1, 1250.5]),
        pd.DataFrame({"ship[P1,W2]": [1], "año": [1250.5], "note": ["x"]}).to_parquet(),
    ],
    ids=["quoted", "Windows", "unquoted", "bare", "long", "workbook", "Parquet"],
)
def test_scenarios_however_saved(pool, content):
    assert read_scenarios(source(content), pool).costs.tolist() == [[1250.5, 1]]


@pytest.mark.parametrize("decimal", ".,")
def test_a_large_table_reads_alike_and_keeps_its_line_numbers(pool, decimal):
    costs = np.random.default_rng(0).uniform(-5, 5, (20_000, 2))
    text = "Title\n" + pd.DataFrame(costs, columns=pool.names).to_csv(
        sep=";", decimal=decimal, index=False
    )
    assert np.array_equal(read_scenarios(source(text + "\n;\n"), pool).costs, costs)
    with pytest.raises(mpdist.InputError, match="line 20004: 'oops'"):
        read_scenarios(source(text + "\n1;oops\n"), pool)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("ano;ship[P1,W2]\n1;2\n", "no cost is given for 'año'; is it misspelt as 'ano'"),
        ("año;año;ship[P1,W2]\n1;2;3\n", "duplicate"),
        ("año;ship[P1,W2]\n", "no scenario"),
        ("1,2,3\n", "bare rows of 2 numbers"),
        ("variable;cost\naño;1\nship[P1,W2];1\nflow;1\n", "line 4: 'flow' is not uncertain"),
        (
            pd.DataFrame({"ship[P1,W2]": [1, 2], "año": [1, None]}).to_parquet(),
            "row 2: 'año' is NaN",
        ),
    ],
    ids=["misspelt", "duplicate", "empty", "bare", "certain", "NaN"],
)
def test_a_bad_scenario_table_is_named(pool, content, named):
    with pytest.raises(mpdist.InputError, match=named):
        read_scenarios(source(content), pool)


@pytest.mark.parametrize(
    ("written", "names", "found"),
    [
        ("open[11,2]", ["open(1_12)", "open(11_2)"], "open(11_2)"),
        ("open[11, 2]", ["open_11_2", "open_1_12"], "open_11_2"),
        ("open[a,b]", ["open_('a',_'b')", "x"], "open_('a',_'b')"),
        ("open[Le-Mans]", ["open(Le-Mans)#0", "open(Lyon)#1"], "open(Le-Mans)#0"),
        ("an\u0303o", ["año", "ano"], "año"),
        ("SITE A", ["SITE_A", "SITE_B"], "SITE_A"),
        ("x[1]", ["x[1]", "x(1)"], "x[1]"),
        ("x[-1]", ["x(1)", "x(_1)"], "x(_1)"),
        ("x[1]", ["x(-1)", "x(1)"], "x(1)"),
    ],
)
def test_a_name_that_an_exporter_respelt_is_found(written, names, found):
    problem = mpdist.from_arrays([1, 1], [[1, 1]], names=names, intervals={written: (1, 2)})
    assert problem.names == [found]
    assert read_scenarios(source(f'note,"{written}"\nx,1.5\n'), problem).costs.tolist() == [[1.5]]
    assert mpdist.from_arrays([1, 1], [[1, 1]], names=names, beta=0.1, only=written).names == [
        found
    ]


@pytest.mark.parametrize(
    ("intervals", "named"),
    [
        (["x[1,2]"], r"could be 'x\(1_2\)' or 'x_1_2'"),
        (["x[12]"], "no variable"),
        (["y[-1]"], "no variable"),
        (["y[1]", "y_1"], "duplicate"),
    ],
)
def test_a_respelt_name_is_never_guessed(intervals, named):
    model = {"cost": [1, 1, 1], "matrix": [[1, 1, 1]], "names": ["x(1_2)", "x_1_2", "y(1)"]}
    with pytest.raises(mpdist.InputError, match=named):
        mpdist.from_arrays(**model, intervals=dict.fromkeys(intervals, (1, 2)))


def labelled(*labels):
    return 'scenario,año,"ship[P1,W2]"\n'.encode() + b"".join(b"%s,1,2\n" % text for text in labels)


def test_a_stray_byte_garbles_nothing_else(pool):
    table = source(labelled("Zürich".encode(), b"caf\xe9", "Köln ".encode() + b"\x80"))
    with pytest.warns(mpdist.InputWarning, match="costs.csv, line 3: .*Windows-1252"):
        assert read_scenarios(table, pool).labels == ["Zürich", "café", "Köln €"]


def test_a_code_page_is_guessed_aloud_or_named(recwarn):
    problem = mpdist.from_arrays([1], [[1]], names=["a"], beta=0.1)
    table = source("scenario,a\nзима,1\n".encode("cp1251"))
    assert read_scenarios(table, problem, encoding="cp1251").labels == ["зима"]
    assert not recwarn
    with pytest.warns(mpdist.InputWarning, match="line 2: .*--encoding"):
        assert read_scenarios(table, problem).labels == ["çèìà"]
    for encoding, named in (("utf-8", "line 2: the text is not utf-8"), ("zip", "not an encoding")):
        with pytest.raises(mpdist.InputError, match=named):
            read_scenarios(table, problem, encoding=encoding)


def test_a_row_of_totals_is_said_aloud(pool):
    with pytest.warns(mpdist.InputWarning, match="line 3: the row 'Total' was read as a scenario"):
        read_scenarios(source(labelled(b"May", b"Total")), pool)
