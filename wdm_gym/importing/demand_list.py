"""A table with a row for each demand."""

import math
import re

from wdm_gym import limits
from wdm_gym.errors import InputError, located, show, suggest, whole
from wdm_gym.importing.found import Entry, Found, clean_name, likeness
from wdm_gym.importing.numbers import BLANKS, NumberReader, is_number
from wdm_gym.importing.tables import Row, Table
from wdm_gym.instance import delay_value

_COLUMNS = {
    "source": "source src from origin sourcenode",
    "target": "target dst dest destination to targetnode destinationnode",
    "rate": "rate",
    "count": "count requests quantity qty",
    "volume": "volume traffic demand value demandvalue bandwidth",
    "delay_bound": "delaybound delay bound maxdelay",
}
_BY_HEADING = {heading: column for column, headings in _COLUMNS.items() for heading in headings.split()}
_UNIT = re.compile(r"(.*?)(?:in)?(?:([kmg]?)(?:bps|bits|bitpersec)|(oc)1?)")
_NO_BOUND = ("none", "null", "inf", "infinity", "∞", "unlimited")


def _heading(cell: str) -> tuple[str | None, str | None]:
    """The column that a heading names, and the unit that it states."""
    word = re.sub(r"[\W_]", "", cell[:100].casefold())
    if word in _BY_HEADING:
        return _BY_HEADING[word], None
    if (unit := _UNIT.fullmatch(word)) and _BY_HEADING.get(unit[1] or "volume") in ("volume", "rate"):
        return _BY_HEADING[unit[1] or "volume"], unit[3] or f"{unit[2]}bps"
    return None, None


def find_header(table: Table) -> int | None:
    """The position of the row that heads a demand list, if this is one."""
    for position, row in enumerate(table.rows[:50]):
        named = {_heading(cell)[0] for cell in row.cells} - {None}
        ends = named & {"source", "target"}
        later = table.rows[position + 1 : position + 50]
        is_title = any(len({_heading(cell)[0] for cell in other.cells} - {None}) > len(named) for other in later)
        if ends and named - ends and not is_title:
            return position
    return None


def _columns(header: Row, rows: list[Row], notes: list[str]) -> tuple[dict[str, int], str | None]:
    columns: dict[str, int] = {}
    unit, others = None, {}
    for place, cell in enumerate(header.cells):
        column, stated = _heading(cell)
        if column is None:
            others[place] = cell
        elif columns.setdefault(column, place) != place:
            raise InputError(f"{show(header.cells[columns[column]])} and {show(cell)} both head the {column}")
        elif column == "rate" and stated not in (None, "oc"):
            raise InputError(f"{show(cell)}: a rate is in OC-1 units; head the column volume to have it converted")
        unit = stated or unit
    missing = [column for column in _COLUMNS if column not in columns and (column != "volume" or "rate" not in columns)]
    for place, cell in others.items():
        values = [row.cells[place] for row in rows if row.cells[place : place + 1] not in ([], [""])]
        close = suggest(cell, [name for name in missing if name != "rate" or "volume" not in columns])
        could_count = place > 0 and {"count", "delay_bound"} & set(missing) and all(map(is_number, values))
        if values and cell and (close or (could_count and cell.casefold() != "id")):
            raise InputError(f"unknown column {show(cell)}{close or '; rename it count or delay_bound, or remove it'}")
        if values and (cell or place == 0):
            notes.append(f"Ignored the column {show(cell)}.")
    if not {"source", "target"} <= set(columns) or ("rate" in columns) == ("volume" in columns):
        raise InputError(
            f"the columns must be source, target, and either rate or volume, but are {show(header.filled)}"
        )
    if "volume" in columns and "count" in columns:
        raise InputError("a count goes with a rate, not with a volume")
    return columns, unit


def _entry(row: Row, header: Row, columns: dict[str, int], numbers: NumberReader) -> Entry:
    for place, cell in enumerate(row.cells):
        if cell and place and header.cells[place : place + 1] in ([], [""]):
            raise InputError(f"{show(cell)} stands in a column with no heading")
    for column, place in columns.items():
        if place >= len(row.cells) and column != "delay_bound":
            raise InputError(f"{show(row.cells)} has no {column}")
    cells = {column: row.cells[place] for column, place in columns.items() if place < len(row.cells)}
    ends = [clean_name("" if cells[end] in BLANKS else cells[end], end) for end in ("source", "target")]
    text, bound = cells.get("delay_bound", ""), None
    if text.casefold() in _NO_BOUND:
        bound = math.inf
    elif text not in BLANKS:
        bound = delay_value(min(numbers.read(text, "delay_bound"), 10**300), "delay_bound")
    if "volume" in cells:
        volume = numbers.read("0" if cells["volume"] in BLANKS else cells["volume"], "volume")
        return Entry(row.line, ends[0], ends[1], volume, delay_bound=bound)
    named = re.fullmatch(r"(?i)OC-?([0-9]+)", cells["rate"])
    rate = whole(numbers.read_whole(named[1] if named else cells["rate"], "rate"), "rate", 1)
    count = whole(numbers.read_whole(cells.get("count", "1"), "count"), "count", 0, limits.COUNT)
    return Entry(row.line, ends[0], ends[1], None, rate, count, bound)


def read_demand_list(table: Table, position: int, decimal: str | None, notes: list[str]) -> Found:
    header = table.rows[position]
    rows = [row for row in table.rows[position + 1 :] if row.filled != header.filled]  # joined files repeat it
    with located(f"line {header.line}"):
        columns, unit = _columns(header, rows, notes)
    if position:
        notes.append(f"Skipped what stands above the header on line {header.line}.")
    numeric = [place for column, place in columns.items() if column not in ("source", "target")]
    cells = (row.cells[place] for row in rows for place in numeric if place < len(row.cells))
    numbers, entries = NumberReader(cells, decimal, table.usual_mark if "volume" in columns else None), []
    spellings: dict[str, str] = {}
    for row in rows:
        with located(f"line {row.line}"):
            entries.append(entry := _entry(row, header, columns, numbers))
            for name in (entry.source, entry.target):
                if (first := spellings.setdefault(likeness(name), name)) != name:
                    raise InputError(f"{show(name)} and {show(first)} may be one node; spell them alike")
            whole(len(spellings), "number of nodes", 0, limits.NODES)
    return Found(list(spellings.values()), entries, "first appearance", unit, lists_nodes=False)
