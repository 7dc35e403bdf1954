"""A program written against a release keeps working."""

import importlib
import inspect
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

from mpdist.moved import MOVED, RENAMED
from tests.support.shell import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
RELEASES = {
    path.parent.name: tomllib.loads(path.read_text())
    for path in sorted(FIXTURES.glob("releases/*/interface.toml"))
}
each_release = pytest.mark.parametrize("release", RELEASES)


def resolved(name):
    """The object at this path under `mpdist`, or None."""
    try:
        return pkgutil.resolve_name(f"mpdist.{name}")
    except (ImportError, AttributeError):
        return None


def test_every_row_of_the_table_leads_somewhere():
    for old, new in MOVED.items():
        module = importlib.import_module(f"mpdist.{old}")
        assert module.__name__ == f"mpdist.{new or old}"
    assert not [
        f"{module}.{old}"
        for module, names in RENAMED.items()
        for old, new in names.items()
        if resolved(new) is None or resolved(f"{module}:{old}") != resolved(new)
    ]


def test_the_table_lists_only_released_modules():
    released = {module for interface in RELEASES.values() for module in interface["classes"]}
    assert not {*MOVED, *RENAMED} - released


@each_release
def test_every_released_module_and_class_resolves(release):
    missing = []
    for module, classes in RELEASES[release]["classes"].items():
        missing += [module] if resolved(f"{module}:") is None else []
        names = [f"{module}:{name}" for name in classes.split()]
        missing += [name for name in names if resolved(name) is None]
    assert not missing, " ".join(missing)


def difference(old, new):
    """Why some call that suited the `old` signature would fail, or mean something else."""
    given = [p for p in old.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    positional = [p.name for p in given if p.kind != p.KEYWORD_ONLY]
    if list(new.parameters)[: len(positional)] != positional:
        return f"it no longer starts with {positional}"
    try:
        new.bind(*positional, **{p.name: 0 for p in given if p.kind == p.KEYWORD_ONLY})
        required = [p for p in given if p.default is p.empty]
        new.bind(
            *[0 for p in required if p.kind == p.POSITIONAL_ONLY],
            **{p.name: 0 for p in required if p.kind != p.POSITIONAL_ONLY},
        )
    except TypeError as error:
        return str(error)
    for p in given:
        stated = p.default is not p.empty and p.default is not ...
        if stated and new.parameters.get(p.name, p).default != p.default:
            return f"the default of {p.name} has changed"
    return None


def signature_of(parameters):
    return inspect.signature(eval(f"lambda {parameters}: None"))


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        ("a, b=1, c=2, *, k=0, more=None", False),
        ("a, b=1, **keywords", False),
        ("a, c=2, b=1, *, k=0", True),
        ("a, *, b=1, k=0", True),
        ("a, b=2, *, k=0", True),
        ("a, b=1", True),
        ("a, b=1, *, k=0, needed", True),
    ],
)
def test_a_breaking_change_of_signature_is_noticed(new, breaks):
    assert bool(difference(signature_of("a, b=1, *, k=0"), signature_of(new))) == breaks


@each_release
def test_public_functions_take_their_released_arguments(release):
    faults = []
    for name, parameters in RELEASES[release]["signatures"].items():
        if (function := resolved(name)) is None:
            faults.append(f"{name} is gone")
        elif why := difference(signature_of(parameters), inspect.signature(function)):
            faults.append(f"{name}: {why}")
    assert not faults, "\n".join(faults)


@each_release
def test_public_classes_keep_their_attributes(release):
    missing = []
    for name, attributes in RELEASES[release]["attributes"].items():
        kind = resolved(name)
        present = set(dir(kind))
        for base in (base for base in kind.__mro__ if base.__module__.startswith("mpdist")):
            present |= set(inspect.get_annotations(base))
            present |= set(re.findall(r"self\.(\w+)(?=[^=\n(]* = )", inspect.getsource(base)))
        missing += [f"{name}.{item}" for item in attributes.split() if item not in present]
    assert not missing, " ".join(missing)


@each_release
def test_commands_keep_their_flags_and_configs_their_keys(release):
    from mpdist.cli.main import parser_of

    for command, flags in RELEASES[release]["flags"].items():
        assert set(flags.split()) <= set(parser_of(command)._option_string_actions), command
    for name, keys in RELEASES[release]["configs"].items():
        assert set(keys.split()) <= set(yaml.safe_load((ROOT / "conf" / name).read_text())), name


def examples():
    for release in RELEASES:
        text = (FIXTURES / "releases" / release / "examples.md").read_text()
        for page, program in re.findall(r"^## (\S+)\n\n```python\n(.*?)```", text, re.S | re.M):
            marks = [pytest.mark.slow] if "run_sweep" in program else []
            yield pytest.param(program, id=f"{release}-{page}", marks=marks)


@pytest.mark.parametrize("program", list(examples()))
def test_an_example_of_a_released_manual_runs(program, cli, tmp_path, capsys):
    shutil.copytree(FIXTURES / "releases" / "files", tmp_path, dirs_exist_ok=True)
    shutil.copytree(FIXTURES / "format-1" / "results", tmp_path / "results" / "demo")
    if "plant.parquet" in program:
        cli("solve", "plant.lp", "--intervals", "costs.csv", "--out", "plant.parquet")
    exec(program, {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert bool(printed) == ("print(" in program)
    assert all(line in printed for line in re.findall(r"^print.*  # (.*)", program, re.M))


@pytest.mark.slow
def test_an_old_path_works_as_a_programs_first_import():
    program = "from mpdist.sweep.cluster.crew import RayCrew; import mpdist.core.settings as s"
    subprocess.run([sys.executable, "-c", f"{program}; s.Settings()"], check=True)
