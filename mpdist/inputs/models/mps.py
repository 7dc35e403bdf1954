"""MPS files. Every field is understood, or the file is refused."""

import math
import re
from collections.abc import Callable, Iterator

from mpdist.core.errors import suggest
from mpdist.inputs.models.draft import Draft, Fault, non_linear, quoted, several_objectives
from mpdist.inputs.models.mps_fields import ROW_SECTIONS, coefficient, is_number, limit, records

_OBJECTIVE, _FREE = -1, -2
"""In place of a row's number: the objective, and any other N row, which constrains nothing."""
_SENSE = re.compile(r"(MIN|MAX)(IMI[SZ]E|IMUM)?", re.I)
_PULP_MAXIMISES = re.compile(r"^\*[ \t]*SENSE:[ \t]*Max", re.M | re.I)
_VALUED_BOUNDS, _BARE_BOUNDS = ("UP", "LO", "FX", "LI", "UI"), ("FR", "MI", "PL", "BV")


def parse_mps(text: str) -> Draft:
    """As free MPS; failing that, as fixed MPS. The one that gets further names the fault."""
    try:
        return _Reader().read(text, fixed=False)
    except Fault as free:
        try:
            return _Reader().read(text, fixed=True)
        except Fault as fixed:
            raise max(free, fixed, key=lambda fault: fault.line or math.inf) from None


class _Reader:
    def __init__(self) -> None:
        self.draft, self.section, self.line = Draft(), "", 0
        self.sense: bool | None = None
        self.objective_name: str | None = None
        self.rows: dict[str, int] = {}
        self.has_objective, self.kinds = False, list[str]()
        self.column_name, self.column, self.marked = "", -1, False
        self.in_column: set[int] = set()
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.first_set: dict[str, str] = {}
        self.in_first_set: set[tuple[str, object]] = set()
        self.unused: dict[str, int] = {}
        self.doubts: dict[str, tuple[str, int]] = {}

    def read(self, text: str, fixed: bool) -> Draft:
        handlers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("OBJSENSE", "OBJSENS", "OBJSEN"), self._sense),
            **dict.fromkeys(ROW_SECTIONS, self._row),
            **dict.fromkeys(self.sides, self._side),
            "OBJNAME": self._objective_name,
            "COLUMNS": self._entries,
            "BOUNDS": self._bound,
        }
        handle: Callable[[list[str]], None] = self._stray
        try:
            for self.line, heading, fields in records(text, fixed):
                if heading:
                    self._open(heading)
                    handle = handlers.get(heading, self._stray)
                    level = heading == "LAZYCONS" and fields in (["1"], ["2"], ["3"])  # Gurobi's
                    if not fields or heading == "NAME" or level:
                        continue
                    if not heading.startswith("OBJ"):
                        raise Fault(f"{quoted(fields[0])} does not belong after {heading}")
                handle(fields)
        except Fault as fault:
            fault.line = fault.line or self.line
            raise
        if self.section != "ENDATA":
            raise Fault("the closing ENDATA is missing, so it is truncated; export it again")
        # PuLP states a maximisation in a comment only.
        self.draft.maximize = bool(
            _PULP_MAXIMISES.search(text) if self.sense is None else self.sense
        )
        return self._finished()

    def _open(self, section: str) -> None:
        if self.section.startswith("OBJSEN") and self.sense is None:
            raise Fault("OBJSENSE has no value; write MIN or MAX under it")
        if section == "OBJNAME" and self.rows:
            raise Fault("OBJNAME must come before ROWS")
        self.section = section

    def _stray(self, fields: list[str]) -> None:
        if len(fields) == 1:
            raise Fault(f"{quoted(fields[0])} is not a section of MPS that mpdist knows")
        raise Fault(f"{quoted(' '.join(fields))} is in no section; a comment starts with *")

    def _misshapen(self, fields: list[str], wanted: str) -> None:
        if len(fields) == 1 and fields[0].isupper():
            self._stray(fields)
        raise Fault(f"a line of {self.section} holds {wanted}, not {quoted(' '.join(fields))}")

    def _sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or not _SENSE.fullmatch(fields[0]) or self.sense is not None:
            raise Fault(f"OBJSENSE takes one MIN or MAX, not {quoted(' '.join(fields))}")
        self.sense = fields[0].upper().startswith("MAX")

    def _objective_name(self, fields: list[str]) -> None:
        if self.objective_name is not None:
            raise several_objectives()
        self.objective_name = " ".join(fields)

    def _row(self, fields: list[str]) -> None:
        if len(fields) > 2 and fields[2].startswith("$"):
            fields = fields[:2]
        if len(fields) == 6 and fields[0] == "N":  # Gurobi's priority, weight and tolerances
            raise several_objectives()
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            self._misshapen(fields, "N, L, G or E and a name")
        kind, name = fields[0].upper(), fields[1]
        if name in self.rows:
            raise Fault(f"two rows are named {quoted(name)}; rename one")
        if kind != "N":
            self.rows[name] = self.draft.add_row(name, -math.inf, math.inf)
            self.kinds.append(kind)
        elif not self.has_objective and self.objective_name in (None, name):
            self.rows[name], self.has_objective = _OBJECTIVE, True
        else:
            self.rows[name] = _FREE

    def _pairs(self, fields: list[str], start: int) -> Iterator[tuple[int, str]]:
        """Each row's number and value, from this field to the line's end or a comment."""
        for at in range(start, len(fields), 2):
            row = self.rows.get(fields[at])
            if row is None:
                valued = len(fields) == at + 2 and fields[at] != "$" and is_number(fields[at + 1])
                if at > start and fields[at].startswith("$") and not valued:
                    return
                hint = suggest(fields[at], self.rows) or "; declare it under ROWS"
                raise Fault(f"there is no row {quoted(fields[at])}{hint}")
            if at + 1 == len(fields):
                raise Fault(f"row {quoted(fields[at])} has no value after it")
            yield row, fields[at + 1]

    def _entries(self, fields: list[str]) -> None:
        if len(fields) < 3:
            self._misshapen(fields, "a variable, a row and a number")
        if fields[1] == "'MARKER'":
            return self._marker(fields[2:])
        if fields[0] != self.column_name and (fields[0] or self.column < 0):
            self._begin_column(fields[0])
        draft = self.draft
        for row, field in self._pairs(fields, 1):
            value = coefficient(field)
            if row >= 0:
                if row in self.in_column:
                    twice = f"{quoted(self.column_name)} is in {quoted(draft.row_names[row])} twice"
                    self._doubt("twice", f"{twice}, and its coefficients were added up")
                self.in_column.add(row)
                draft.entry_rows.append(row)
                draft.entry_columns.append(self.column)
                draft.entry_values.append(value)
            elif row == _OBJECTIVE:
                if draft.cost.get(self.column):
                    raise Fault(f"{quoted(self.column_name)} has two costs; keep one")
                draft.cost[self.column] = value
        return None

    def _marker(self, fields: list[str]) -> None:
        if fields and fields[0].startswith("'SOS"):
            raise non_linear("SOS constraints")
        if fields not in (["'INTORG'"], ["'INTEND'"]):
            raise Fault(f"a marker is 'INTORG' or 'INTEND', not {quoted(' '.join(fields))}")
        self.marked, self.column_name, self.column = fields == ["'INTORG'"], "", -1

    def _begin_column(self, name: str) -> None:
        if not name or name in self.draft.columns:
            fault = f"{quoted(name)} comes again after other variables" if name else "no variable"
            raise Fault(f"{fault}; each needs its own name, and its lines together")
        self.column_name, self.column, self.in_column = name, self.draft.columns[name], set()
        if self.marked:
            self.draft.integer.add(self.column)

    def _side(self, fields: list[str]) -> None:
        if len(fields) < 2:
            self._misshapen(fields, "a row and a number")
        unnamed = fields[0] in self.rows and is_number(fields[1]) and len(fields) % 2 == 0
        start, given = 0 if unnamed or len(fields) == 2 else 1, self.sides[self.section]
        for row, field in self._pairs(fields, start):
            value = coefficient(field) if row == _OBJECTIVE else limit(field)
            if row == _OBJECTIVE and self.section == "RANGES":
                raise Fault("the objective cannot have a range")
            counts = self._counts(fields[0] if start else "", row)
            if counts and given.setdefault(row, value) != value and row != _FREE:
                name = "the objective" if row < 0 else quoted(self.draft.row_names[row])
                raise Fault(f"{name} has two values under {self.section}; keep one")

    def _counts(self, name: str, subject: object) -> bool:
        """Only the first set counts. A later one may offer other values, but nothing new."""
        first = self.first_set.setdefault(self.section, name)
        if name == first:
            self.in_first_set.add((self.section, subject))
            return True
        sets = f"{self.section} has a second set, {quoted(name)}, beside {quoted(first)}"
        if (self.section, subject) not in self.in_first_set:
            raise Fault(f"{sets}, which solvers read differently; give all its lines one name")
        self._doubt(self.section, f"{sets}; only the first was read")
        return False

    def _bound(self, fields: list[str]) -> None:
        kind, set_name, name, value = self._bound_fields(fields)
        draft = self.draft
        if name not in draft.columns:
            self.unused[name] = self.line
        column = draft.columns[name]
        if not self._counts(set_name, (column, kind)):
            return
        ends = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf)}
        low, high = ends.get(kind) or (
            value if kind in ("LO", "LI", "FX") else None,
            value if kind in ("UP", "UI", "FX") else None,
        )
        if column in draft.binary and ((low or 0) < 0 or (high or 0) > 1):
            fault = f"{quoted(name)} is binary by BV, but this bound goes beyond 0 and 1"
            raise Fault(f"{fault}; keep one of the two")
        draft.bound_line[column] = self.line
        if low is not None:
            draft.lower[column] = low
        if high is not None:
            draft.upper[column] = high
        if kind in ("BV", "LI", "UI"):
            (draft.binary if kind == "BV" else draft.integer).add(column)

    def _bound_fields(self, fields: list[str]) -> tuple[str, str, str, float]:
        """The kind, set, variable and value. The set may be left out, and so may an idle value."""
        kind, rest, columns = fields[0].upper(), fields[1:], self.draft.columns
        if kind in ("SC", "SI"):
            raise non_linear("semi-continuous variables")
        for at in range(2, len(rest)):
            if rest[at].startswith("$"):
                rest = rest[:at]
                break
        if kind in _BARE_BOUNDS:
            if len(rest) == 1:
                rest = ["", *rest]
            if len(rest) == 2 and (rest[1] in columns or rest[0] not in columns):
                rest = [*rest, "0"]
        elif kind not in _VALUED_BOUNDS:
            self._misshapen(fields, f"one of {', '.join(_VALUED_BOUNDS + _BARE_BOUNDS)} first")
        if len(rest) == 2 and is_number(rest[1]) and (rest[0] in columns or rest[1] not in columns):
            rest = ["", *rest]
        if len(rest) != 3 or not rest[1]:
            self._misshapen(fields, "a kind, a set, a variable and a number")
        return kind, rest[0], rest[1], limit(rest[2])

    def _doubt(self, kind: str, message: str) -> None:
        self.doubts.setdefault(kind, (message, self.line))

    def _finished(self) -> Draft:
        draft, sides, ranges = self.draft, self.sides["RHS"], self.sides["RANGES"]
        if self.objective_name is not None and not self.has_objective:
            raise Fault(f"OBJNAME names {quoted(self.objective_name)}, which is not an N row")
        draft.constant = -sides.get(_OBJECTIVE, 0.0)
        for row, kind in enumerate(self.kinds):
            side = sides.get(row, 0.0) + 0.0
            reach = ranges.get(row, 0.0 if kind == "E" else math.inf)
            below = kind == "L" or (kind == "E" and reach < 0)
            far = side - abs(reach) if below else side + abs(reach)
            if math.isinf(reach):
                far = -math.inf if below else math.inf
            draft.row_lower[row], draft.row_upper[row] = (far, side) if below else (side, far)
        for column in draft.integer - draft.bound_line.keys():  # between markers, with no bound
            draft.upper[column] = 1.0
        draft.doubts += self.doubts.values()
        draft.note_unused(list(self.unused), next(iter(self.unused.values()), None))
        return draft
