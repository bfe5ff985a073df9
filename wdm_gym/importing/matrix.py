"""A square table of volumes, with sources down the side and targets along the top."""

from typing import NamedTuple

from wdm_gym import limits
from wdm_gym.errors import InputError, show, suggest
from wdm_gym.importing.found import Entry, Found, clean_name, likeness
from wdm_gym.importing.numbers import BLANKS, NumberReader, is_number, is_value
from wdm_gym.importing.tables import Row, Table

_TOTALS = ("total", "totals", "sum", "grand total")


class _Layout(NamedTuple):
    header: Row | None  # its cells are the names alone
    rows: list[Row]
    labelled: bool  # whether each row starts with its name


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _holds_values(row: Row) -> bool:
    """A row of the matrix, even one with a mistake in it, rather than a title or a header."""
    values = sum(map(is_value, row.cells[1:]))
    return (
        len(row.cells) > 2
        and len(row.filled) > 1
        and values > len(row.cells[1:]) / 2
        and any(map(is_value, row.filled))
    )


def _numbers_are_names(row: Row, names: list[str], labels: list[str]) -> bool:
    """Whether a first row of numbers is a header. A symmetric matrix repeats its first row down its side too."""
    if sorted(names) != sorted(labels) or len(set(names)) < len(names):
        return False
    if len(row.filled) == len(names) == len(row.cells) or not is_value(row.cells[0]):
        return True
    counting = sorted(names) in (sorted(map(str, range(first, first + len(names)))) for first in (0, 1))
    if row.cells[0] == "" and not counting:
        raise InputError(f"line {row.line}: {show(names)} may be names or traffic; write 'node' or 0 in the corner")
    return row.cells[0] == ""


def _labelled_layout(rows: list[Row]) -> _Layout | None:
    """A header is a row whose names mostly come again at the start of the rows below."""
    for position, row in enumerate(rows[:50]):
        below = rows[position + 1 :]
        labels = [" ".join(other.cells[0].split()) for other in below]
        cells = _trimmed(row.cells)
        known = {label.casefold() for label in labels}
        has_corner = cells[0].casefold() not in known and len(cells) >= max(
            map(len, (_trimmed(r.cells) for r in below)), default=0
        )
        names = cells[1:] if has_corner or not cells[0] else cells
        if len(names) < 2 or 2 * sum(name.casefold() in known for name in names) <= len(names):
            continue
        if not all(map(is_value, names)) or _numbers_are_names(row, names, labels):
            return _Layout(Row(row.line, names), below, True)
    return None


def _layout(rows: list[Row]) -> _Layout:
    if layout := _labelled_layout(rows):
        return layout
    first = next((position for position, row in enumerate(rows) if _holds_values(row)), None)
    if first is None or not any(is_value(row.cells[1]) for row in rows[first:] if len(row.cells) > 1):
        raise InputError(
            f"line {rows[0].line}: {show(rows[0].filled)} starts neither a matrix nor a demand list, "
            "which needs a header such as source,target,rate,count"
        )
    body = rows[first:]
    labelled = sum(not is_value(row.cells[0]) for row in body) > len(body) / 2
    above = rows[first - 1] if first else Row(0, [])
    if len(above.filled) < 3 or len(above.filled) not in (len(body), len(body) + labelled):
        return _Layout(None, body, labelled)
    return _Layout(Row(above.line, above.filled[-len(body) :]), body, labelled)


def _names(cells: list[tuple[int, str]], what: str) -> list[str]:
    names: list[str] = []
    for line, cell in cells:
        if (name := clean_name(cell, f"line {line}")) in names:
            raise InputError(f"line {line}: {show(name)} heads two {what}")
        names.append(name)
    return names


def _is_total(name: str) -> bool:
    return name.casefold().rstrip(":") in _TOTALS


def _respell(sources: list[str], targets: list[str]) -> None:
    """Where a row and a column differ only in case, both take the spelling that is not all of one case."""
    columns = {likeness(name): place for place, name in enumerate(targets) if name not in sources}
    for row, source in enumerate(sources):
        if source not in targets and (place := columns.pop(likeness(source), None)) is not None:
            sources[row] = targets[place] = min(
                targets[place], source, key=lambda name: name.isupper() + name.islower()
            )


def _require_square(rows: list[Row], sources: list[str] | None, targets: list[str], top: int) -> None:
    for row, source in zip(rows, sources or (), strict=False):
        if source not in targets:
            raise InputError(f"line {row.line}: the header has no {show(source)}{suggest(source, targets)}")
    if len(rows) != len(targets):
        lacking = f"; there is none for {show([name for name in targets if name not in sources])}" if sources else ""
        raise InputError(f"line {top}: the header names {len(targets)} nodes, but {len(rows)} rows follow{lacking}")


def read_matrix(table: Table, decimal: str | None, notes: list[str]) -> Found:
    if len(table.rows) > 2 * limits.NODES:
        raise InputError(
            f"{len(table.rows):,} rows are too many for a matrix of up to {limits.NODES} nodes; "
            "a demand list needs a header such as source,target,volume"
        )
    header, rows, labelled = _layout(table.rows)
    if (top := (header or rows[0]).line) > table.rows[0].line:
        notes.append(f"Skipped what stands above line {top}.")
    if labelled and _is_total(rows[-1].cells[0]):
        notes.append(f"Left out the totals on line {rows.pop().line}.")
    sources = _names([(row.line, row.cells[0]) for row in rows], "rows") if labelled else None
    targets = _names([(header.line, cell) for cell in header.cells], "columns") if header else None
    order = "the header" if targets else "the rows"
    targets = targets or sources or [f"n{position}" for position in range(len(rows))]
    width = len(targets)
    if header and sources:
        _respell(sources, targets)
        last = [cell for row in rows for cell in row.cells[width : width + 1] if cell not in BLANKS]
        if targets[-1] not in sources and (_is_total(targets[-1]) or (last and not any(map(is_number, last)))):
            notes.append(f"Left out the column {show(targets.pop())}.")
    _require_square(rows, sources, targets, top)
    numbers = NumberReader((cell for row in rows for cell in row.cells[labelled:]), decimal, table.usual_mark)
    entries = []
    for row, source in zip(rows, sources or targets, strict=True):
        cells = row.cells[labelled:]
        if not len(_trimmed(cells)) <= width <= len(cells):
            count = len(_trimmed(cells)) if len(cells) > width else len(cells)
            raise InputError(
                f"line {row.line}: it has {count} values, but a square matrix of these rows needs {width}; "
                "a demand list needs a header such as source,target,volume"
            )
        for target, cell in zip(targets, cells, strict=False):
            if cell not in BLANKS and (source != target or is_number(cell)):  # a diagonal may be crossed out
                entries.append(
                    Entry(row.line, source, target, numbers.read(cell, f"line {row.line}, to {show(target)}"))
                )
    return Found(targets, entries, order)
