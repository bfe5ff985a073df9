"""Tables as plain text and as CSV. Cells are never read as markup or as formulas."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wdm_gym.errors import printable


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column to the left and the others to the right."""
    table = Table(box=box.MARKDOWN, show_edge=False, pad_edge=False)
    for position, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="right" if position else "left", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    text = io.StringIO()
    Console(file=text, width=1000, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """CSV in which no text can be taken for a formula by a spreadsheet."""
    text = io.StringIO()
    for row in rows:
        risky = [isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) for cell in row]
        csv.writer(text, lineterminator="\n").writerow(f"'{c}" if r else c for c, r in zip(row, risky, strict=True))
    return text.getvalue()
