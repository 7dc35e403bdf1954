"""The words of a result follow its label."""

import math

import pytest

from mpdist import Result, Status
from mpdist.cli.summary import in_plain_words
from mpdist.core.wording import envelope_end, figure
from tests.support.pools import boilers, driven


def summary(status=Status.CERTIFIED, **fields):
    return in_plain_words(Result(status, boilers(**{"proof": "exact", **fields}), 1.0, 0.0, 0.0))


@pytest.mark.parametrize("proof", ["exact", "confirmed"])
def test_a_proof_is_called_one(proof):
    first, second, *_ = summary(proof=proof)
    assert first.startswith("Certified: 3 plans")
    assert second.startswith("Proved: wherever")


@pytest.mark.parametrize(
    ("proof", "first", "second"),
    [
        ("challenged", "Within the tolerance, on evidence:", "Evidence, not a proof:"),
        ("claimed", "Claimed", "Claimed, not checked:"),
        ("", "Claimed", "Stated, with no evidence"),
        ("from a later release", "Claimed", "Stated, with no evidence"),
    ],
)
def test_anything_less_is_neither_proved_nor_certified(proof, first, second):
    lines = summary(proof=proof)
    assert lines[0].startswith(first)
    assert lines[1].startswith(second)
    assert not any(word in " ".join(lines).lower() for word in ("proved", "certified", "guarant"))


@pytest.mark.parametrize(
    ("fields", "loss"),
    [
        ({}, "at most 0.5%:"),
        ({"pointwise_error": 0.0}, "nothing beyond rounding:"),
        ({"pointwise_error": math.inf}, "at most 0.5:"),
        ({"proof": "challenged"}, "at most 0.5% on this evidence:"),
    ],
    ids=["relative", "none", "absolute", "challenged"],
)
def test_deciding_now_says_what_it_may_lose(fields, loss):
    *_, advice, always, open_ones = summary(**fields)
    assert advice.endswith(f"can be decided now, which loses {loss}")
    assert always == "  always 1: site"
    assert open_ones == "  depend on the costs: gas_boiler, heat_pump"


@pytest.mark.parametrize(
    "fields",
    [
        {"status": Status.TMAX},
        {"status": Status.INTERRUPTED},
        {"pointwise_error": 0.52},
        {"pointwise_error": math.inf, "abs_error": 70.0},
        {"proof": "claimed"},
    ],
    ids=["out of time", "interrupted", "large", "large and absolute", "claimed"],
)
def test_deciding_now_is_left_out(fields):
    text = " ".join(summary(**fields))
    assert "decided" not in text
    assert "always" not in text


def test_shared_values_and_hours_are_listed():
    hours = [f"on[2030-03-01 {hour:02}:00, coal]" for hour in range(24)]
    shared = {"trucks": 3, **dict.fromkeys(hours[:20], 1)}
    plans = [shared | {"spare": 1}, shared]
    pool = driven("p", [0], [1], [0, 1], [1, 0], None, plans, integers=[*plans[0]], proof="exact")
    assert in_plain_words(Result(Status.CERTIFIED, pool, 1.0, 0.0, 0.0))[-3:] == [
        "  always 1: on[*, coal] 00:00 to 19:00",
        "  always: trucks=3",
        "  depend on the costs: spare",
    ]


@pytest.mark.parametrize(
    ("proof", "cell", "note"),
    [
        ("exact", "true", ""),
        ("challenged", "true", "not that it is proved. The bound was challenged"),
        ("", "true", "does not record"),
        ("claimed", "false", "claimed, and was not checked"),
    ],
)
def test_query_says_what_guaranteed_means(cli, proof, cell, note):
    boilers(proof=proof).save("pool")
    printed = cli("query", "pool", "gas=3")
    assert printed.out.endswith(f",{cell}\n")
    assert note in printed.err if note else not printed.err


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((7.6618e6,), "7,661,800"),
        ((1437538382.4,), "1,437,538,382"),
        ((0.1 + 0.2,), "0.3"),
        ((-0.0,), "0"),
        ((-1234.5678,), "-1,234.57"),
        ((2.5e-9,), "2.5e-9"),
        ((0.41401, 3, 1), "0.415"),
        ((0.41499, 3, -1), "0.414"),
        ((0.1 + 0.2, 3, 1), "0.3"),
        ((-math.inf,), "-∞"),
    ],
    ids=str,
)
def test_numbers_are_written_as_people_do_and_bounds_round_outwards(arguments, text):
    assert figure(*arguments) == text


def test_an_envelopes_end_rounds_outwards_beyond_rounding():
    ends = [(480.000001, 1), (480.001, 1), (-288.800002, -1), (15.5556, -1), (math.inf, 1), (0, -1)]
    written = [envelope_end(value, 4, way) for value, way in ends]
    assert written == ["480", "480.1", "-288.8", "15.55", "∞", "0"]


def test_the_abs_tolerance_that_is_suggested_is_accepted(cli, tmp_path):
    model = "Minimize\n obj: 4 gas + 5 wind - 300\nSubject To\n need: gas + wind = 100\nEnd\n"
    (tmp_path / "m.lp").write_text(model)
    (tmp_path / "d.csv").write_text("driver,base,lower,upper,variables\np,4,2,6,gas\n")
    refusal = cli("solve", "m.lp", "--drivers=d.csv", code=2).err
    assert "change sign between p=" in refusal
    assert "abs_tolerance=0.5" in refusal
    assert "Certified" in cli("solve", "m.lp", "--drivers=d.csv", "abs_tolerance=0.5").out
