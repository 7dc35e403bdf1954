"""The fixed-charge multiple knapsack problem."""

from mpdist.problems.fchmkp.generator import Generator
from mpdist.problems.fchmkp.problem import Fchmkp

__all__ = ["Fchmkp", "Generator"]
