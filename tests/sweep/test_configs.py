"""A generator gets from a config what it would get under Hydra."""

import json
import random
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from hydra.utils import instantiate
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

import mpdist
from mpdist import InputError
from mpdist.sweep.job import Job
from mpdist.sweep.plan.planner import make_plan
from mpdist.sweep.provenance.code.effects import undo
from tests.support.shell import ROOT

ECHO = """
import mpdist
from pathlib import Path

def pair(first=None, second=None):
    return "built", first, second

def generate(*args, **named):
    Path("received.txt").write_text(repr((args, plain(named))))
    return mpdist.from_arrays([1, 2], [[1, 1]], row_lower=1, beta=0.1)

def plain(value):
    if isinstance(value, dict):
        return sorted((repr(key), plain(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return type(value).__name__, [plain(item) for item in value]
    return plain(value(second=0)) if callable(value) else value
"""


@pytest.fixture(autouse=True)
def cases(tmp_path, sweep, monkeypatch):
    shutil.copytree(ROOT / "tests" / "cases" / "own_code", tmp_path, dirs_exist_ok=True)
    Path("own/echo.py").write_text(ECHO)
    monkeypatch.syspath_prepend(tmp_path / "own")
    yield
    undo()
    sys.modules.pop("echo", None)  # as Hydra imported it


def planned(*words):
    return make_plan(words, [Path("own")]).runs


def write(name, config, head=""):
    Path(f"own/{name}.yaml").parent.mkdir(exist_ok=True)
    Path(f"own/{name}.yaml").write_text(head + yaml.safe_dump(config, sort_keys=False))


def received(*words):
    (run,) = planned(*words)
    Job.of(run).build()
    return Path("received.txt").read_text()


def received_under_hydra(*words):
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        config = compose(
            "config", [f"hydra.searchpath=['file://{Path('own').absolute()}']", *words]
        )
    instantiate(config.problem, _convert_="all")
    return Path("received.txt").read_text()


def test_a_mapping_keeps_keys_that_are_numbers(sweep):
    sweep("run", "-cd", "own", "problem=keyed,fractions", "out=out")
    assert (mpdist.load_runs("out")["reference_value"] > 5000).tolist() == [True, True]
    (run,) = planned("problem=fractions")
    assert Job.of(run).parameters["scale_of"] == {1: 100, 1.5: 200}
    (run,) = planned("problem=keyed", "problem.scale_of.2030=7")
    assert Job.of(run).parameters["scale_of"] == {2030: 7, 2040: 200}


def test_a_missing_value_is_refused_until_it_is_given(sweep):
    assert (
        "problem.market needs a value" in sweep("run", "-cd", "own", "problem=required", code=2).err
    )
    (run,) = planned("problem=required", "problem.market=peak")
    assert Job.of(run).parameters == {"market": "peak"}


def test_an_override_is_merged_into_a_mapping():
    (run,) = planned("problem=named", "problem.scale_of={dry:5}")
    assert Job.of(run).parameters["scale_of"] == {"dry": 5, "wet": 200}


def test_an_experiments_value_stands_though_it_is_the_default():
    assert [run.settings["tmax"] for run in planned("experiment=long")] == [1800]
    assert [run.settings["tmax"] for run in planned("problem=quick")] == [5]


def test_a_nested_target_is_built_and_its_code_is_hashed(sweep):
    Path("own/laws.py").write_text("class Law:\n def __init__(self, scale): self.scale = scale")
    words = ["run", "-cd", "own", "problem=nested", "problem.law._target_=laws.Law", "out=out"]
    sweep(*words, "problem.law.scale=1,1000")
    assert sorted(mpdist.load_runs("out")["reference_value"] > 5000) == [False, True]
    Path("own/laws.py").write_text("class Law:\n def __init__(self, scale): self.scale = 3")
    assert "has changed since 2 runs" in sweep("resume", "out").err
    assert "do not fit laws.Law" in sweep(*words, "+problem.law.size=1", code=2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "words"),
    [
        pytest.param({"_args_": [1, "a"], "b": 2}, [], id="_args_"),
        pytest.param({"_convert_": "all", "b": {1: [2]}}, [], id="_convert_"),
        pytest.param({"_recursive_": False, "b": {"_target_": "nowhere"}}, [], id="_recursive_"),
        pytest.param(
            {"b": {"_target_": "echo.pair", "_partial_": True, "first": 1, "second": "???"}},
            [],
            id="_partial_",
        ),
        pytest.param({"b": [1, 2]}, ["problem.b.1=9"], id="an item of a list"),
        pytest.param({"defaults": [{"law": "low"}, "_self_"]}, ["problem/law=high"], id="subgroup"),
    ],
)
def test_hydras_special_keys(config, words):
    write("problem/echo", {"_target_": "echo.generate"} | config)
    write("problem/law/low", {"mean": 1, "only_low": 0})
    write("problem/law/high", {"mean": 9})
    assert received("problem=echo", *words) == received_under_hydra("problem=echo", *words)


def test_an_escaped_interpolation_stays_text_beside_a_nested_target():
    write(
        "problem/echo", {"_target_": "echo.generate", "b": r"\${x}", "c": {"_target_": "echo.pair"}}
    )
    assert "'${x}'" in received("problem=echo")


def test_a_module_that_registers_a_resolver_serves_many_runs(sweep):
    line = "from omegaconf import OmegaConf as O\nO.register_new_resolver('twice', lambda k: 2 * k)"
    Path("own/echo.py").write_text(f"{line}\n{ECHO}")
    write("problem/echo", {"_target_": "echo.generate", "b": "${twice:${seed}}"})
    try:
        sweep("run", "-cd", "own", "problem=echo", "seed=3,4", "out=out")
    finally:
        OmegaConf.clear_resolver("twice")
    assert sorted(mpdist.load_runs("out")["problem.b"]) == [6, 8]


def test_each_job_has_its_own_values_of_hydras(sweep):
    keys = ("job.num", "job.override_dirname", "runtime.output_dir")
    values = {key.partition(".")[2]: f"${{hydra:{key}}}" for key in keys}
    write("problem/echo", {"_target_": "echo.generate"} | values)
    sweep("run", "-cd", "own", "problem=echo", "seed=3,4", "out=out")
    runs = mpdist.load_runs("out").sort_values("seed")
    assert runs["problem.num"].tolist() == [0, 1]
    assert runs["problem.override_dirname"].tolist() == [f"problem=echo,seed={s}" for s in (3, 4)]
    assert len({path for path in runs["problem.output_dir"] if Path(path).is_dir()}) == 2


def test_a_stored_config_is_strict_json(sweep):
    sweep("run", "-cd", "own", "problem=knapsack", "tmax=inf", "out=out")
    runs = mpdist.load_runs("out")
    assert json.loads(runs["config"][0], parse_constant=pytest.fail)["rmax"] == 200
    assert runs["tmax"].tolist() == [float("inf")]
    assert "1 done, 0 to go" in sweep("resume", "out").err


@pytest.mark.filterwarnings("ignore::mpdist.InputWarning")
def test_paired_patterns_go_by_what_the_wildcard_matched(monkeypatch):
    monkeypatch.chdir("paired")
    configs = [run.settings for run in make_plan(["experiment=set"], [Path()]).runs]
    assert {(Path(c["problem.path"]).name, Path(c["problem.intervals"]).name) for c in configs} == {
        ("m1.lp", "m1_costs.csv"),
        ("m10.lp", "m10_costs.csv"),
    }
    Path("m10_costs.csv").rename("m2_costs.csv")
    with pytest.raises(InputError, match=r"m10\.lp has no pair under problem\.intervals"):
        make_plan(["experiment=set"], [Path()])


def test_later_settings_stay_out_of_the_id_at_their_defaults():
    (released,) = planned("problem=knapsack", "algorithm=rya", "proof=auto")
    assert released.run_id == "828fcda2f39654b4"
    assert "proof" not in released.settings
    assert len(planned("problem=knapsack", "proof=auto,exact", "backend=auto,highs")) == 4


NAMES = ["a", "b", "c", "wet_year"]
KEYS = [*NAMES, 2030, 0.5, 1.5, False, "x.y", "7", "two words", "[1]"]
SCALARS = [0, -3, 2.5, 1e-9, True, None, "text", "5", "a,b", "año", "${seed}", "s${rmax}"]


def random_value(draw, depth, keys=KEYS):
    kind = draw.choice(["scalar", "scalar", "list", "mapping", "mapping", "target"])
    if depth == 0 or kind == "scalar":
        return "???" if draw.random() < 0.01 else draw.choice([*SCALARS, "${problem.base}"])
    if kind == "list":
        return [random_value(draw, depth - 1, keys) for _ in range(draw.randrange(3))]
    if kind == "target":
        return {"_target_": "echo.pair", "first": random_value(draw, depth - 1, keys)}
    return {
        key: random_value(draw, depth - 1, keys) for key in draw.sample(keys, draw.randrange(4))
    }


def places(node, path):
    """Those that a command line can name."""
    children = enumerate(node) if isinstance(node, list) else node.items()
    for key, child in children:
        if isinstance(node, list) or key in (*NAMES, "first"):
            yield f"{path}.{key}", child
            if isinstance(child, list | dict):
                yield from places(child, f"{path}.{key}")


def typed(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(typed, value))}]"
    return json.dumps(value, ensure_ascii=False)


def random_override(draw, place, old):
    new = random_value(draw, 2, [*NAMES, 2030])
    kind = draw.choice(["set", "set", "add", "delete"])
    # Hydra can delete neither a null nor an item of a list; mpdist can.
    if kind == "delete" and old is not None and not place[-1].isdigit():
        return f"~{place}"
    if isinstance(old, dict) and "_target_" not in old:
        if kind == "add":
            return f"+{place}.extra={typed(new)}"
        some = [key for key in old if key in (*NAMES, 2030) and draw.random() < 0.6]
        return f"{place}={typed({key: draw.choice(SCALARS) for key in some})}"
    return f"{place}={typed(draw.choice(SCALARS) if isinstance(old, dict | list) else new)}"


def outcome(receive, refusals, words):
    try:
        return receive(*words)
    except refusals:
        return "refused"


@pytest.mark.slow
def test_generated_configs_and_overrides_compose_as_under_hydra(seeds):
    outcomes = []
    for number in range(3 * seeds.start, 3 * seeds.stop):
        draw = random.Random(number)
        tree = {name: random_value(draw, 3) for name in NAMES}
        write("problem/echo", {"_target_": "echo.generate", "base": [1, {"k": 2}]} | tree)
        words = ["problem=echo", "seed=4"]
        if mappings := [name for name in NAMES if type(tree[name]) is dict and number % 2]:
            own = {name: {draw.choice(KEYS): draw.choice(SCALARS)} for name in mappings}
            own = {name: new for name, new in own.items() if "_target_" not in tree[name]}
            write("experiment/more", {"rmax": 9, "problem": own}, "# @package _global_\n")
            words.append("experiment=more")
        chosen = draw.sample(list(places(tree, "problem")), 3)
        chosen.sort(key=lambda pair: -len(pair[0]))  # so that a place is still there
        words += [random_override(draw, place, old) for place, old in chosen]
        theirs = outcome(received_under_hydra, (HydraException, OmegaConfBaseException), words)
        assert outcome(received, InputError, words) == theirs, (number, tree, words)
        outcomes.append(theirs)
    assert set(outcomes) != {"refused"}
