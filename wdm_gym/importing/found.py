"""What every reader is told, and what it returns."""

import re
import unicodedata
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from wdm_gym.errors import InputError
from wdm_gym.topology import node_name

LABELS = ("both", "top", "side", "none")
COORDINATES = ("geographic", "pixels")


@dataclass
class Reading:
    """The options that settle what a file leaves open, and the notes on what was done to its content."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    labels: str | None = None  # of a matrix
    layer: str | None = None
    coordinates: str | None = None
    ignore_titles: bool = False
    notes: list[str] = field(default_factory=list)


class Entry(NamedTuple):
    """Either a `volume` in the file's unit, or a number of `requests` of `rate`: in units, or else in `rate_unit`."""

    line: int
    source: str
    target: str
    volume: Fraction | None = None
    rate: Fraction | int = 0
    requests: int = 0
    delay_bound: float | None = None  # None where the file is silent, infinite where it says that there is none
    rate_unit: str | None = None


@dataclass
class Found:
    """A file's traffic, its network, or both."""

    nodes: list[str]
    entries: list[Entry]
    order: str  # where the order of `nodes` comes from
    unit: str | None = None  # where the file names one
    lists_nodes: bool = True  # or else a node without traffic cannot appear in it
    is_named: bool = True  # or else its nodes are known only by their places
    graph: Any = None  # a networkx graph, whose nodes are in the order of `nodes`
    kind: str = "a table"
    unclear: list[str] = field(default_factory=list)  # its names that several nodes of the network have


@lru_cache(maxsize=4096)
def _clean(text: str) -> str:
    return node_name(" ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split()), "")


def clean_name(text: str, place: str) -> str:
    """One spelling for a name, however its accents and spaces were saved."""
    try:
        return _clean(text)
    except InputError as error:
        raise InputError(f"{place}{error}") from None


@lru_cache(maxsize=4096)
def as_integer(name: str) -> str:
    """A whole number that was saved as a float, such as 1.0 or 1.000e+00, in plain digits. Other names are kept."""
    if re.fullmatch(r"[0-9]{1,15}\.0+|[0-9](?:\.[0-9]+[eE]\+?|[eE]\+)0{0,2}[0-9]", name) and float(name).is_integer():
        return str(int(float(name)))
    return name


def likeness(name: str) -> str:
    """The same for names that differ only in case, in the width of their letters, or by a full stop at the end."""
    plain = as_integer(unicodedata.normalize("NFKC", name).casefold().rstrip("."))
    return str(int(plain)) if plain.isascii() and plain.isdigit() else plain


def counts_up(names: list[str]) -> bool:
    """Whether the names are 0, 1, 2 and so on, or 1, 2, 3."""
    return any([*map(as_integer, names)] == [*map(str, range(first, first + len(names)))] for first in (0, 1))


def listed(names: Any) -> str:
    """Names for a message."""
    quoted = [f'"{name}"' for name in names]
    return ", ".join(quoted[:20]) + (f" and {len(quoted) - 20} more" if len(quoted) > 20 else "")
