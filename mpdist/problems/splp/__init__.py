"""The simple plant location problem."""

from mpdist.problems.splp.generator import Generator
from mpdist.problems.splp.problem import Splp

__all__ = ["Generator", "Splp"]
