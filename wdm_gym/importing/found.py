"""What every reader of traffic returns."""

import unicodedata
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from wdm_gym.topology import node_name


class Entry(NamedTuple):
    """Either a `volume` in the file's unit, or a number of `requests` of `rate` units."""

    line: int
    source: str
    target: str
    volume: Fraction | None = None
    rate: int = 0
    requests: int = 0
    delay_bound: float | None = None  # None where the file is silent, infinite where it says that there is none


@dataclass
class Found:
    nodes: list[str]
    entries: list[Entry]
    order: str  # where the order of `nodes` comes from
    unit: str | None = None  # where the file names one
    lists_nodes: bool = True  # or else a node without traffic cannot appear in it
    links: list[tuple[str, str]] = field(default_factory=list)


def clean_name(text: str, place: str) -> str:
    """One spelling for a name, however its accents and spaces were saved."""
    return node_name(" ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split()), place)


def likeness(name: str) -> str:
    """The same for names that differ only in case, in the width of their letters, or by a full stop at the end."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def listed(names: Any) -> str:
    """Names for a message."""
    quoted = [f'"{name}"' for name in names]
    return ", ".join(quoted[:20]) + (f" and {len(quoted) - 20} more" if len(quoted) > 20 else "")
