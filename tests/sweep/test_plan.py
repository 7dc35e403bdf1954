"""From a command line to a plan."""

import re

import numpy as np
import pytest
import yaml

from mpdist import InputError, Settings
from mpdist.cli import scripted
from mpdist.sweep.backlog import Backlog
from mpdist.sweep.job import Job
from mpdist.sweep.plan.planner import make_plan
from tests.support.shell import OWN_CONFIGS, ROOT, TUTORIAL


def planned(line, *keys):
    runs = make_plan(line.split(), [ROOT / "tests" / "conf"]).runs
    return sorted(tuple(run.settings[key] for key in keys) for run in runs) if keys else runs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("", 18),
        ("seed=7", 6),
        ("algorithm=rya", 1),
        *((f"experiment=set{at}", size) for at, size in enumerate([18, 18, 36, 9, 72, 54], 1)),
        ("experiment=set1,set3", 36),
        ("experiment=glob(set*)", 189),
        ("experiment=set3 algorithm=rya", 18),
        ("experiment=set3 algorithm=rya rmax=1000", 18),
        ("experiment=set3 rmax=200", 36),
        ("experiment=set5 problem.n=30 seed=0", 9),
        ("experiment=set1 problem=fchmkp algorithm=refijar", 2),
        ("problem=splp problem.n=50,100 seed=range(5) algorithm=choice(nuevo,rya)", 20),
        ("problem=splp problem.fmin=100,100.0,1e2 tmax=60,60.0", 1),
        ("problem=splp problem.n=10,20 seed=[1,2,3]", 6),
        ("problem=splp,fchmkp problem.m=10,20", 3),
    ],
)
def test_how_many_runs(line, count):
    assert len(planned(line)) == count


def test_paired_axes_move_together():
    assert set(planned("experiment=set3", "algorithm", "rmax")) == {("nuevo", 100), ("rya", 200)}
    assert set(planned("experiment=set3 algorithm=rya", "rmax")) == {(200,)}


def test_a_users_experiment_with_several_grids_and_an_interpolation():
    points = planned(
        "experiment=mine tolerance=0.01", "problem.n", "problem.m", "algorithm", "rmax"
    )
    automatic = [(n, n, "auto", 200) for n in (4, 6, 8)]
    assert points == sorted([*automatic, (6, 6, "nuevo", 7), (8, 8, "nuevo", 7)])
    assert len(planned("experiment=mine")) == 10


def test_the_manuals_experiment_and_generator(tmp_path):
    (tmp_path / "experiment").mkdir()
    example = (ROOT / "docs" / "sweeps.md").read_text().split("```yaml\n")[1].split("```")[0]
    (tmp_path / "experiment" / "example.yaml").write_text(example)
    assert len(make_plan(["experiment=example"], [tmp_path]).runs) == 25
    (run,) = make_plan(["problem=projects", "problem.count=7"], [ROOT / "docs" / "generator"]).runs
    first, second = (Job.of(run).build() for _ in range(2))
    assert len(first.names) == 7
    assert first.fingerprint() == second.fingerprint()


def test_the_manuals_script(sweep, monkeypatch):
    monkeypatch.setattr("mpdist.sweep.script._in_a_process", scripted._answer)
    script = (ROOT / "docs" / "sweeps.md").read_text().split("```python\n")[1].split("```")[0]
    exec(script.replace("[10, 15]", "[4, 5]"), names := {"__name__": "__main__"})
    assert list(names["runs"]["status"]) == ["certified"] * 6


def test_hydras_own_sweeper_params(tmp_path):
    (tmp_path / "experiment").mkdir()
    body = "# @package _global_\nhydra:\n  sweeper:\n    params:\n      seed: range(3)\n"
    (tmp_path / "experiment" / "native.yaml").write_text(body + "      problem.n: 5,6\n")
    assert len(make_plan(["experiment=native"], [tmp_path]).runs) == 6


def experiment(folder, body, *words):
    (folder / "experiment").mkdir(exist_ok=True)
    (folder / "experiment" / "own.yaml").write_text(f"# @package _global_\n{body}\n")
    return make_plan(["experiment=own", *words], [folder, ROOT / "tests" / "conf"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        "problem: fchmkp, seed: [0, 1]",
        "problem.n: [20, 30]",
        "problem: {n: 'range(4,6)'}",
        "problem: [splp, fchmkp], problem.m: [5, 6]",
        "paired: {problem.n: [4, 5], rmax: [1, 2]}, seed: [0, 1]",
        "algorithm: [rya, gated], algorithm.gate: [a, b]",
        "problem: file, problem.path: '${oc.env:TUTORIAL}/pl*.lp', problem.beta: [0.1, 0.2]",
    ],
)
def test_the_top_level_takes_what_a_grid_takes(tmp_path, monkeypatch, keys):
    monkeypatch.setenv("TUTORIAL", str(TUTORIAL))
    top, grid = (
        experiment(tmp_path, body).runs for body in (f"{{{keys}}}", f"grids: [{{{keys}}}]")
    )
    assert {run.run_id for run in top} == {run.run_id for run in grid}
    assert len(top) > 1


def test_a_grid_and_the_command_line_come_before_the_top_level(tmp_path):
    body = "problem: fchmkp\nproblem.m: [5, 6]\ngrids: [{problem.m: 7}, {problem: splp}]"
    runs = experiment(tmp_path, body).runs
    assert [(r.settings["problem"], r.settings.get("problem.m")) for r in runs] == [
        ("fchmkp", 7),
        ("splp", None),
    ]
    assert len(experiment(tmp_path, "problem: fchmkp\nproblem.m: [5, 6]", "problem=splp").runs) == 1


@pytest.fixture
def lists(tmp_path):
    """A generator with a list, a branch, and a parameter that its config leaves out."""
    (tmp_path / "problem").mkdir()
    (tmp_path / "listing.py").write_text("def make(weights, opts, scenarios, extra=0): pass")
    config = "_target_: listing.make\nweights: [1, 2]\nopts: {}\nscenarios: 5"
    (tmp_path / "problem" / "lists.yaml").write_text(config)
    return lambda body, *words: experiment(tmp_path, body, "problem=lists", *words)


def test_a_generators_own_lists_and_counts_stay_as_they_are(lists):
    runs = lists("problem: {weights: [3, 4], opts: {a: 1}, extra: 2}", "problem.scenarios=7,8").runs
    assert [Job.of(run).parameters for run in runs] == [
        {"weights": [3, 4], "opts": {"a": 1}, "extra": 2, "scenarios": count} for count in (7, 8)
    ]


def test_interpolation_is_as_in_hydra(lists, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert lists("out: r/${tmax}", "tmax=5", "seed=0,1").options.out == "r/5"
    assert lists("", "out=${hydra:runtime.cwd}/${hydra:runtime.choices.problem}").options.out == (
        f"{tmp_path}/lists"
    )
    assert re.fullmatch(r"\d+", lists("out: ${now:%H%M%S%f}", "seed=0,1").options.out)
    (run,) = lists("problem.weights: ['${rmax}', 2]", "rmax=9").runs
    assert run.settings["problem.weights"] == [9, 2]
    params = "{+problem.extra: '1,2', problem.weights: '[1,${seed}],[3]', seed: 4}"
    runs = lists(f"hydra: {{sweeper: {{params: {params}}}}}").runs
    assert [(r.settings["problem.extra"], r.settings["problem.weights"]) for r in runs] == [
        (extra, weights) for extra in (1, 2) for weights in ([1, 4], [3])
    ]
    with pytest.raises(InputError, match="r/5 for one run and r/6 for another"):
        lists("out: r/${tmax}", "tmax=5,6")


def test_an_experiments_defaults_choose_an_algorithm(tmp_path):
    (run,) = experiment(tmp_path, "defaults: [{override /algorithm: gated}]").runs
    assert Job.of(run).settings.method.name == "gated"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("experiment=top_problem", "2 runs planned"),
        ("experiment=top_list", "n=30"),
        ("experiment=commas", "write [0, 1, 2]"),
        ("experiment=short", "short.yml to short.yaml"),
        ("experiment=commas.yaml", "experiment=commas"),
        ("n=5", "did you mean 'problem.n'"),
    ],
)
def test_the_ordinary_slips(cli, words, said):
    folder, code = ROOT / "tests" / "cases" / "sweeps" / "yaml", 2 * ("top" not in words)
    assert said in "".join(cli("run", "-cd", folder, words, "--dry-run", code=code))


def test_a_local_address_means_the_private_ray():
    assert make_plan(["ray.address=local"]).options.address is None


def test_float_ranges_are_exact():
    assert planned("problem=splp tolerance=range(0.1,0.4,0.1)", "tolerance") == [
        (0.1,),
        (0.2,),
        (0.3,),
    ]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("tmx=5", "did you mean 'tmax'"),
        ("problem=splp problem.fmn=5", "problem.fmn"),
        ("experiment=set5 problem.fmin=5", "problem.fmin"),
        ("+nonsense=1", "nonsense"),
        ("problem=splp +problem.colour=1", "colour"),
        ("experiment=set7", "experiment=set7"),
        ("problem=slp", "did you mean 'splp'"),
        ("algorithm=nuevo,rja", "algorithm"),
        ("tmax=-1", "tmax"),
        ("tmax=nan", "tmax"),
        ("rmax=2.5", "rmax"),
        ("seed=true", "seed"),
        ("faithful=maybe", "faithful"),
        ("problem=splp problem.n=0", "problem.n"),
        ("problem=splp problem.fmin=900", "problem.fmin"),
        ("problem=fchmkp problem.capacity_basis=x", "problem.capacity_basis"),
        ("problem=file problem.beta=0.1", "problem.path"),
        ("problem=file problem.path=absent.lp problem.beta=0.1", "absent.lp"),
        ("workers=1,2", "workers"),
        ("memory=lots", "memory"),
        ("threads=512", "threads=512"),
        ("seed=range(1000000000000)", "limit"),
        ("seed=range(1000) rmax=range(1,1000)", "limit"),
        ("seed=range(0)", "seed"),
        ("seed=range(", "seed"),
        ("tmax=${nowhere}", "tmax"),
        ("tmax", "key=value"),
        ("problem=fchmkp algorithm=rya backend=glop", "continuous"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(cli, tmp_path, line, named):
    assert named in cli("run", *line.split(), code=2).err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "cure"),
    [
        ("tmx: 3", "'tmax'"),
        ("grid: [{seed: 1}]", "'grids'"),
        ("grids: [{problem.nn: 3}]", "'problem.n'"),
        ("problem.nn: 3", "'problem.n'"),
        ("grids: 3", "list of mappings"),
        ("grids: {seed: 1}", "start each grid with"),
        ("a: [", "cannot compose"),
        ("grids: [{paired: {seed: [1], rmax: [1, 2]}}]", "same length"),
        ("problem.n: 20,30", "[20, 30]"),
        ("algorithm: rya, nuevo", "[rya, nuevo]"),
        ("seed: 0..4", "range(0,5)"),
        ("tolerance: 0.5%", "0.005"),
        ("algorithm.depth: 3", "unknown key algorithm.depth"),
    ],
)
def test_a_mistake_in_an_experiment_file(cli, tmp_path, body, cure):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "bad.yaml").write_text(body)
    (line,) = cli("run", "--config-dir", ".", "experiment=bad", code=2).err.splitlines()
    assert cure in line


def test_senseless_combinations_are_left_out_and_said(cli):
    printed = cli("run", "-m", "problem=splp,fchmkp", "--dry-run", "backend=lagrangian,scip")
    assert "Left out 1 combination: problem=fchmkp: backend=lagrangian" in printed.err
    assert "3 runs planned" in printed.out


def test_help_lists_groups_and_keys(cli, capsys):
    with pytest.raises(SystemExit):
        cli("run", *OWN_CONFIGS, "--help")
    shown = capsys.readouterr().out
    for word in ("set6", "mine", "problem.capacity_basis=", "ray.address=", *Settings.names()):
        assert word in shown


def test_the_config_and_the_library_have_the_same_defaults():
    config = yaml.safe_load((ROOT / "conf" / "config.yaml").read_text())
    assert Settings(**{key: config[key] for key in Settings.names()}) == Settings()


def test_a_run_id_follows_content_and_settings_only(tmp_path):
    def run_id(path, *more):
        return (
            make_plan(["problem=file", f"problem.path={path}", "problem.beta=0.1", *more])
            .runs[0]
            .run_id
        )

    copy = tmp_path / "año (1), final.lp"
    copy.write_bytes((TUTORIAL / "plant.lp").read_bytes())
    original = run_id(TUTORIAL / "plant.lp")
    assert run_id(copy, "workers=1", "out=elsewhere", "memory=1GB") == original
    assert run_id(copy, "tmax=5") != original
    copy.write_text(copy.read_text().replace("420", "421"))
    assert run_id(copy) != original


def test_algorithms_share_an_instance_and_grid_points_do_not():
    line = "problem=splp problem.n=8 problem.fmax=400,500 algorithm=nuevo,rya seed=0,1"
    instances = {}
    for run in planned(line):
        profits = Job.of(run).build().profits
        assert np.array_equal(instances.setdefault(run.instance_id, profits), profits)
    assert len({profits.tobytes() for profits in instances.values()}) == len(instances) == 4


def test_the_longest_runs_start_first():
    backlog = Backlog(planned("problem=splp problem.n=50,200,100"))
    assert [backlog.take(1).settings["problem.n"] for _ in range(3)] == [200, 100, 50]
