"""One run as it travels: put together by the coordinator, and carried out on a worker."""

import functools
import inspect
import pickle
from dataclasses import replace
from typing import Any, Self

import numpy as np

from mpdist.core.errors import InputError
from mpdist.core.method import Method
from mpdist.settings import Settings
from mpdist.store.records import RunSpec
from mpdist.sweep.calls import (
    Arguments,
    built_arguments,
    needs_building,
    randomness,
    written_arguments,
)
from mpdist.sweep.keys import ALGORITHM_TARGET, OUTPUTS, Config, parameters_of
from mpdist.sweep.provenance.code.effects import recorded, seeded_globally
from mpdist.sweep.provenance.instance import Instance
from mpdist.sweep.provenance.project import Project


class Job(Instance):
    """All that a worker needs for a run: an instance, the settings, and any user's algorithm."""

    @classmethod
    def of(cls, spec: RunSpec, project: Project | None = None, solving: bool = True) -> Self:
        """Without `solving`, it is good only for building the problem."""
        job = super().of(spec, project := project or Project())
        if solving and ALGORITHM_TARGET in job.config:
            settings_of(job.config, project)
            job.targets["algorithm"] = project.code_of(job.config, "algorithm")
        if f"/{OUTPUTS}/" in spec.config:
            project.make_output_folders(job.config)
        return job

    @functools.cached_property
    def settings(self) -> Settings:
        """An algorithm's random numbers follow from the instance and the seed."""
        config, seed = self.config, self.config["seed"]
        values = {key: config[key] for key in Settings.names() if key in config}
        if "algorithm" in self.targets:
            target = self._functions["algorithm"]
            rng = np.random.default_rng([int(self.instance_id, 16), seed, 1])
            parameters, number = parameters_of(config, "algorithm"), int(rng.integers(2**63))
            arguments = written_arguments(parameters)
            if needs_building(parameters):
                with recorded(), seeded_globally(number):
                    arguments = built_arguments(parameters)
            values["algorithm"] = _method_of(target, config["algorithm"], arguments, rng, seed)
        return Settings.of(values)

    def packed(self) -> bytes:
        """A pickle that needs none of the user's files."""
        return pickle.dumps(replace(self))


def settings_of(config: Config, project: Project) -> Settings:
    """A run's settings, checked. A user's algorithm is not yet fit to be called."""
    values = {key: config[key] for key in Settings.names() if key in config}
    if ALGORITHM_TARGET in config:
        target = project.code_of(config, "algorithm").target
        arguments = written_arguments(parameters_of(config, "algorithm"))
        values["algorithm"] = _method_of(target, config["algorithm"], arguments, None, 0)
    return Settings.of(values)


def _method_of(
    target: Any, name: str, arguments: Arguments, rng: np.random.Generator | None, seed: int
) -> Method:
    """An algorithm with its arguments. It gets `rng` and `seed` unless they are among those."""
    method = target if isinstance(target, Method) else Method(name, target)
    (positional, named), bound = arguments, getattr(method.loop, "keywords", {})
    named = {k: v for k, v in randomness(method.loop, rng, seed).items() if k not in bound} | named
    try:
        inspect.signature(method.loop).bind(None, None, *positional, **named)
    except TypeError as error:
        form = "it is called with the ledger, the oracles and its own parameters"
        raise InputError(f"the algorithm {name!r}: {error}; {form}") from None
    loop = functools.partial(_run_seeded, method.loop, (positional, named), rng)
    return replace(method, name=name, loop=loop)


def _run_seeded(loop: Any, arguments: Arguments, rng: Any, ledger: Any, oracles: Any) -> object:
    """A run may call its algorithm several times, and each call draws other numbers."""
    with recorded(), seeded_globally(int(rng.integers(2**63))):
        return loop(ledger, oracles, *arguments[0], **arguments[1])
