"""PyPSA, through the linopy model of a network."""

import warnings
from collections.abc import Callable
from typing import Any

import pypsa

from mpdist.core.arrays import Floats
from mpdist.core.model import Model
from mpdist.inputs.tools import for_linopy
from mpdist.inputs.tools.adapter import Extract, not_a_model


def read(source: Any) -> Extract:
    """Uses the network's model if it has one, since that may hold the user's own constraints."""
    created = _ensure_model(source)
    try:
        return for_linopy.read(source.model)
    finally:
        if created:  # it would hide later edits of the network
            del source.model


def write(source: Any, plan: Callable[[Model], Floats]) -> None:
    """Fills the result tables, as a solve does. Shadow prices of an earlier solve are dropped."""
    created = _ensure_model(source)
    try:
        for_linopy.write(source.model, plan)
    except BaseException:
        if created:
            del source.model
        raise
    for component in source.components:
        for name, table in component.dynamic.items():
            if name == "marginal_price" or name.startswith("mu_"):
                component.dynamic[name] = table.iloc[:, :0]
    source.global_constraints["mu"] = float("nan")
    source.optimize.assign_solution()
    source.optimize.post_processing()


def _ensure_model(network: Any) -> bool:
    """Whether the model had to be created."""
    if not isinstance(network, pypsa.Network):
        raise not_a_model(network)
    if network._model is not None:  # the public property logs a warning if there is none
        return False
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        network.optimize.create_model(multi_investment_periods=network.has_periods)
    return True
