"""A model file of any kind. The kind is told by the content, never by the name."""

import re
from dataclasses import dataclass, replace

from mpdist.core.arrays import Floats
from mpdist.core.model import Model
from mpdist.inputs.models.facility import is_facility, read_facility
from mpdist.inputs.models.mip import read_mip
from mpdist.inputs.models.mps_fields import is_number
from mpdist.inputs.reading import Reading
from mpdist.inputs.source import PathOrSource, Source, out_of_memory
from mpdist.problems.splp.problem import full_model

_GLPK_CONSTANT = re.compile(r"^\\\* constant term = ([-+]?[\d.]+(?:[eE][-+]?\d+)?) \*\\$", re.M)


@dataclass(frozen=True)
class ModelFile:
    """A model, and the name by which errors refer to it."""

    name: str
    model: Model
    serve: Floats | None = None
    """In a facility file, the cost of serving each customer from each plant."""
    commented: float = 0.0
    """The part of the model's constant that the file gives in a comment only, as GLPK does."""

    @staticmethod
    def read(path: PathOrSource, encoding: str | None = None) -> "ModelFile":
        """Reads an MPS, CPLEX LP or facility location file, compressed or not."""
        source = Source.read(path, encoding).unpacked()
        try:
            text = source.text()
            if is_facility(text):
                serve, fixed = read_facility(source, text)
                return ModelFile(source.name, full_model(serve, fixed, False), serve)
            model = read_mip(source, text)
        except MemoryError:
            raise out_of_memory(source.name) from None
        comment = "\\* constant term" in text and _GLPK_CONSTANT.search(text)
        if not comment or model.constant or not is_number(comment[1]):
            return ModelFile(source.name, model)
        constant, line = float(comment[1]), text.count("\n", 0, comment.start()) + 1
        source.warn(
            f"the constant term {constant:g} was taken from a comment, as GLPK writes it", line
        )
        return ModelFile(source.name, replace(model, constant=constant), commented=constant)

    def under(self, reading: Reading) -> "ModelFile":
        """The file as this reading takes it."""
        if not self.commented or reading.departs():
            return self
        return ModelFile(self.name, replace(self.model, constant=0.0))
