"""The reference lists every public name, and each has a docstring and real types."""

import inspect
import pkgutil
import re
import tomllib
import typing

import pytest
import yaml

import mpdist
from mpdist.cli.main import COMMANDS
from mpdist.settings import Settings, SettingsKeywords
from tests.support.shell import ROOT

REFERENCE = (ROOT / "docs" / "reference.md").read_text()
LISTED = {
    name: re.findall(r"`(\w+)`", members)
    for name, members in re.findall(r"^- `(mpdist\.[\w.]+)`(.*(?:\n  .*)*)", REFERENCE, re.M)
}


def test_every_export_and_command_is_listed():
    assert not {f"mpdist.{name}" for name in mpdist.__all__} - set(LISTED)
    assert not {
        f"mpdist.report.{name}" for name in pkgutil.resolve_name("mpdist.report").__all__
    } - set(LISTED)
    assert set(re.findall(r"^- `mpdist (\w+)`", REFERENCE, re.M)) == set(COMMANDS)


def faults_of(name, thing):
    """Of a function, method or property."""
    function = getattr(thing, "fget", None) or getattr(thing, "func", thing)
    if not function.__doc__:
        yield f"{name} has no docstring"
    for variant in typing.get_overloads(function)[:1] or [function]:
        if inspect.signature(variant).return_annotation in (inspect.Signature.empty, typing.Any):
            yield f"{name} does not say what it returns"


@pytest.mark.parametrize("name", LISTED)
def test_a_public_name_has_a_docstring_and_a_real_type(name):
    thing = pkgutil.resolve_name(name)
    if not inspect.isclass(thing):
        assert not list(faults_of(name, thing))
        return
    source, faults = inspect.getsource(thing), []
    # Dataclasses and named tuples make up a `__doc__`, so only the source tells.
    assert re.search(r'^class .*:\n +"""', source, re.M), "no docstring"
    for member in LISTED[name]:
        if field := re.search(rf'^    {member}(?:: (.+?))?(?: = .*)?\n( +""")?', source, re.M):
            faults += [] if field[2] else [f"{member} has no docstring"]
            faults += [f"{member} is Any"] if field[1] == "Any" else []
        else:
            faults += faults_of(member, getattr(thing, member))
    assert not faults


def test_editors_are_offered_every_setting():
    offered, fields = typing.get_type_hints(SettingsKeywords), typing.get_type_hints(Settings)
    # `solve` also takes a bare function, which `Settings` makes a `Method`.
    assert set(typing.get_args(fields.pop("algorithm"))) < set(
        typing.get_args(offered.pop("algorithm"))
    )
    assert offered == fields
    assert not SettingsKeywords.__required_keys__
    hint = inspect.signature(mpdist.solve).parameters["settings"].annotation
    assert hint == typing.Unpack[SettingsKeywords]


def test_the_settings_page_has_every_key_with_its_default():
    page = (ROOT / "docs" / "settings.md").read_text()
    shown = dict(re.findall(r"^\| `([\w.]+)` \| (.*?) \|", page, re.M))
    config = yaml.safe_load((ROOT / "conf" / "config.yaml").read_text())
    config |= {f"ray.{key}": value for key, value in config.pop("ray").items()}
    del config["defaults"]
    assert set(shown) == set(config)
    for key, default in (config | vars(Settings())).items():
        assert default is None or yaml.safe_load(shown[key].strip("`")) == default, key


def test_the_version_is_the_same_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    newest = re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1]
    assert citation["version"] == newest == mpdist.__version__
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert citation["abstract"] == f"{project['description']}."
