"""The layouts of a table of scenarios: wide, long, or with a row for each driver."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpdist.core.arrays import Floats
from mpdist.core.errors import InputError, suggest
from mpdist.core.text import counted
from mpdist.core.weights import weight_shares
from mpdist.inputs.tables.asides import summary_rows, without_gaps_and_notes
from mpdist.inputs.tables.dates import chronological, is_time
from mpdist.inputs.tables.headed import DRIVER_HEADINGS, VARIABLE_HEADINGS, find_column
from mpdist.inputs.tables.numbers import read_numbers
from mpdist.inputs.tables.ranges import Spellings
from mpdist.inputs.tables.table import Table, fold, is_number

LABEL_HEADINGS = ("scenario", "name", "label", "id")
NAME_HEADINGS = (*DRIVER_HEADINGS, *VARIABLE_HEADINGS)
COST_HEADINGS = ("cost", "value", "price")
WEIGHT_HEADINGS = ("weight", "weights", "weighting", "probability", "probabilities", "prob")
HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Scenarios:
    """A row of `costs` for each scenario, as listed, and a column for each uncertain cost."""

    labels: list[str] | range
    costs: Floats
    weights: Floats | None = None
    """Shares that sum to 1, if the table gives weights."""
    notes: Table | None = field(default=None, repr=False)
    """The table's other columns, with a row for each scenario. Dates are among them."""
    numbers: Floats | None = field(default=None, repr=False)
    """Every row of numbers, if some were skipped as summaries or headings."""

    def oldest_first(self) -> tuple[Floats, Floats | None]:
        """The costs and the weights in the order of the table's dates, if it has any."""
        if self.notes is None:
            return self.costs, self.weights
        order = chronological(self.notes, range(len(self.notes.header)))
        return self.costs[order], None if self.weights is None else self.weights[order]


def scenarios_of(table: Table, spellings: Spellings, decimal: str | None) -> Scenarios:
    """Tells the layout from where the uncertain costs are named: in the header, or in a column."""
    if not len(table.lines):
        raise table.source.error("no scenario under the header; add a row for each")
    name = None if any(map(spellings.find, table.header)) else name_column(table, spellings)
    if name is None:
        return _wide(table, spellings, decimal)
    others = [at for at in range(len(table.header)) if at != name]
    numeric = [at for at in others if any(map(is_number, table.columns[at][:9].to_pylist()))]
    cost = find_column(table, COST_HEADINGS)
    if cost is None and len(pc.unique(table.columns[name])) < len(table.lines):
        costs = [at for at in numeric if not is_time(table, at)]
        costs = [
            at for at in costs if fold(table.header[at]) not in LABEL_HEADINGS + WEIGHT_HEADINGS
        ]
        if len(costs) != 1:
            raise table.source.error("no column is headed 'value'; head the one with the prices so")
        cost = costs[0]
    if cost is None:
        return _transposed(table, spellings, name, numeric, decimal)
    return _long(without_gaps_and_notes(table, [cost]), spellings, name, cost, decimal)


def name_column(table: Table, spellings: Spellings) -> int | None:
    """The column whose cells name uncertain costs."""
    for at, column in enumerate(table.columns):
        words = (cell for cell in pc.unique(column[:1000]).to_pylist() if not is_number(cell))
        if any(map(spellings.find, words)):
            return at
    has_costs = find_column(table, COST_HEADINGS) is not None
    return find_column(table, NAME_HEADINGS) if has_costs else None


def weights_of(table: Table, taken: Sequence[int], decimal: str | None) -> Floats | None:
    """The column of weights, unless it is among `taken`. Its cells may be in per cent."""
    found = [at for at, heading in enumerate(table.header) if fold(heading) in WEIGHT_HEADINGS]
    found = [at for at in found if at not in taken]
    if not found:
        return None
    if len(found) > 1:
        first, second = (table.header[at] for at in found[:2])
        raise table.source.error(f"{first!r} and {second!r} both weight the rows; keep one")
    column = table.columns[found[0]]
    bare = pc.replace_substring_regex(column, r"[\s\x{00A0}]*%$", "")
    alone = replace(table, header=[table.header[found[0]]], columns=[bare])
    weights = read_numbers(alone, [0], decimal)[:, 0]
    weights /= np.where(pc.ends_with(column, "%").to_numpy(), 100, 1)
    if (weights < 0).any():
        line = int(table.lines[weights.argmin()])
        raise table.source.error(f"the weight {weights.min():g} is negative; give 0 or more", line)
    return weights


def shares_of(table: Table, weights: Floats | None) -> Floats | None:
    """These weights of the table's scenarios, scaled to sum to 1."""
    try:
        return None if weights is None else weight_shares(weights, len(weights))
    except InputError as error:
        raise table.source.error(str(error)) from None


def _wide(table: Table, spellings: Spellings, decimal: str | None) -> Scenarios:
    places = spellings.places(table.source, table.header)
    priced = list(places.values())
    others = sorted(set(range(len(table.header))) - set(priced))
    table = without_gaps_and_notes(table, priced)
    values = read_numbers(table, priced, decimal)
    costs, data = spellings.in_order(list(places), values), ~summary_rows(table, others, values)
    notes = table.select(others).take(data)
    label = find_column(notes, LABEL_HEADINGS)
    labels = range(int(data.sum())) if label is None else notes.columns[label].to_pylist()
    weights = shares_of(table, weights_of(notes, [], decimal))
    if data.all():
        return Scenarios(labels, costs, weights, notes)
    return Scenarios(labels, costs[data], weights, notes, costs)


def _transposed(
    table: Table, spellings: Spellings, name: int, numeric: list[int], decimal: str | None
) -> Scenarios:
    if not numeric:
        raise table.source.error("no column holds numbers; give a column for each driver")
    table = without_gaps_and_notes(table, numeric)
    heading = "date" if all(is_number(table.header[at]) for at in numeric) else "scenario"
    names = table.columns[name].to_pylist()
    priced = [row for row, cell in enumerate(names) if spellings.find(cell)]
    read_numbers(table.take(np.array(priced, np.intp)), numeric, decimal)  # names a fault's line
    columns = [[table.header[at] for at in numeric]]
    columns += [[table.columns[at][row].as_py() for at in numeric] for row in range(len(names))]
    turned = replace(
        table,
        header=[heading, *names],
        columns=[pa.chunked_array([cells], pa.string()) for cells in columns],
        lines=np.full(len(numeric), table.header_line),
    )
    found = _wide(turned, spellings, decimal)
    table.source.warn(
        f"the table has a row for each driver, so it was transposed: each column is a scenario, "
        f"{len(found.costs):,} in all"
    )
    return replace(found, labels=found.notes.columns[0].to_pylist()) if found.notes else found


def _long(
    table: Table, spellings: Spellings, name: int, cost: int, decimal: str | None
) -> Scenarios:
    """Rows with the same label and the same dates make one scenario."""
    others = [at for at in range(len(table.header)) if at not in (name, cost)]
    dates = [at for at in others if is_time(table, at)]
    keys = [at for at in others if at in dates or fold(table.header[at]) == "scenario"]
    table = table.take(~summary_rows(table, keys, read_numbers(table, [cost], decimal)))
    table, found = _known_rows(table, spellings, name, lenient=bool(dates))
    cells = [table.columns[at].to_pylist() for at in keys] or [["0"] * len(found)]
    labels = [" ".join(parts) for parts in zip(*cells, strict=True)]
    groups = _groups(table, labels, found)
    names = list(dict.fromkeys(found))
    for (label, _), group in groups.items():
        for missing in (name for name in names if name not in group):
            line = int(table.lines[next(iter(group.values()))])
            raise table.source.error(f"no cost is given for {missing!r} in {label!r}; add it", line)
    rows = np.array([[group[name] for name in names] for group in groups.values()], np.intp)
    weights = weights_of(table, [name, cost], decimal)
    if weights is not None:
        if (uneven := np.ptp(weights[rows], axis=1) > 0).any():
            row = rows[uneven.argmax(), 0]
            fault = f"the rows of {labels[row]!r} have different weights; give them one"
            raise table.source.error(fault, int(table.lines[row]))
        weights = weights[rows[:, 0]]
    costs = spellings.in_order(names, read_numbers(table, [cost], decimal)[rows, 0])
    notes = table.select(keys).take(rows[:, 0])
    return Scenarios([label for label, _ in groups], costs, shares_of(table, weights), notes)


def _known_rows(
    table: Table, spellings: Spellings, name: int, lenient: bool
) -> tuple[Table, list[str]]:
    """The rows that name an uncertain cost, and those names. A history may hold other prices."""
    cells = table.columns[name].to_pylist()
    distinct = list(dict.fromkeys(cells))
    spellings.places(table.source, list(dict.fromkeys(spellings.find(c) or c for c in distinct)))
    meant = {cell: spellings.find(cell) for cell in distinct}
    strays = [cell for cell in distinct if meant[cell] is None]
    if strays:
        line = int(table.lines[cells.index(strays[0])])
        fault = f"{strays[0]!r} is not uncertain in this pool"
        if not lenient:
            raise table.source.error(fault + suggest(strays[0], spellings.names), line)
        skipped = counted(len(strays), "such name")
        table.source.warn(f"{fault}; the rows of {skipped} were skipped", line)
    known = np.array([meant[cell] is not None for cell in cells])
    return table.take(known), [found for cell in cells if (found := meant[cell])]


def _groups(
    table: Table, labels: list[str], names: list[str]
) -> dict[tuple[str, int], dict[str, int]]:
    """The row of each name in each scenario. One hour a year may come twice, as clocks go back."""
    groups, seen = dict[tuple[str, int], dict[str, int]](), Counter[tuple[str, str]]()
    times, repeated = len(set(labels)), set[str]()
    for row, (label, name) in enumerate(zip(labels, names, strict=True)):
        if turn := seen[label, name]:
            repeated.add(label.rpartition(" ")[0] or label.partition("T")[0])
            clocks = ":" in label and turn == 1 and times > 2
            if not clocks or len(repeated) > 1 + times // HOURS_A_YEAR:
                cure = (
                    "keep one cost for it, or tell the rows apart by a `scenario` or `date` column"
                )
                raise table.source.error(f"{name!r} is a duplicate; {cure}", int(table.lines[row]))
        groups.setdefault((label, turn), {})[name] = row
        seen[label, name] += 1
    return groups
