"""SNDlib networks, in the native format and in XML."""

import re
from collections.abc import Iterator

from wdm_gym import limits
from wdm_gym.errors import InputError, show, suggest, whole
from wdm_gym.importing.found import Entry, Found, clean_name
from wdm_gym.importing.markup import Element, parse_xml
from wdm_gym.importing.numbers import NumberReader

_UNITS = {"BITPERSEC": "bps", "KBITPERSEC": "kbps", "MBITPERSEC": "mbps", "GBITPERSEC": "gbps"}
_SECTION = re.compile(r"(?im)^[ \t]*(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS)[ \t]*\(")
_ENDS = r"[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)"
_FORMS = {
    "NODES": (re.compile(r"([^\s()]+)\s*(?:\([^()]*\))?"), "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (re.compile(_ENDS + r".*"), "ID ( SOURCE TARGET ) ..."),
    "DEMANDS": (
        re.compile(_ENDS + r"\s*\S+\s+(\S+)\s+(\S+)"),
        "ID ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH",
    ),
}


class _Network:
    """Gathers what both formats hold, and checks it."""

    def __init__(self, decimal: str | None) -> None:
        self.found = Found([], [], "the list of nodes")
        self._known: set[str] = set()
        self._numbers = NumberReader(given=decimal, usual="point")

    def unit(self, line: int, text: str) -> None:
        if text and text.upper() not in _UNITS:
            raise InputError(f"line {line}: the unit {show(text)} is not one of {', '.join(_UNITS)}")
        self.found.unit = _UNITS.get(text.upper())

    def node(self, line: int, text: str) -> None:
        if (name := clean_name(text, f"line {line}")) in self._known:
            raise InputError(f"line {line}: the node {show(name)} is listed twice")
        self._known.add(name)
        whole(len(self._known), f"line {line}: number of nodes", 0, limits.NODES)
        self.found.nodes.append(name)

    def ends(self, line: int, *texts: str) -> tuple[str, str]:
        source, target = (clean_name(text, f"line {line}") for text in texts)
        for name in (source, target):
            if name not in self._known:
                raise InputError(f"line {line}: no node {show(name)}{suggest(name, self.found.nodes)}")
        return source, target

    def demand(self, line: int, source: str, target: str, value: str) -> None:
        ends = self.ends(line, source, target)
        self.found.entries.append(Entry(line, *ends, self._numbers.read(value, f"line {line}")))


def is_native(text: str) -> bool:
    sections = {name.upper() for name in _SECTION.findall(text)}
    return text.lstrip().lower().startswith("?sndlib") or {"NODES", "DEMANDS"} <= sections


def _records(text: str) -> Iterator[tuple[str, int, str]]:
    """The section, number and content of each line inside a section."""
    section, depth, opened = "", 0, 0
    for number, raw in enumerate(text.split("\n"), 1):
        line = re.sub(r"(?:^|\s)#.*", "", raw).strip()
        if not line or (not depth and line.startswith("?")):
            continue
        if not depth:
            if not (start := _SECTION.match(line)):
                if not section and "(" not in line:  # a title
                    continue
                raise InputError(f"line {number}: {show(line)} stands outside any known section")
            section, depth, opened, line = start[1].upper(), 1, number, line[start.end() :].strip()
        depth += line.count("(") - line.count(")")
        if depth < 0 or (depth > 1 and section in _FORMS):
            raise InputError(f"line {number}: the brackets of {show(raw.strip())} do not match")
        if line := (line if depth else line.removesuffix(")").strip()):
            yield section, number, line
    if depth:
        raise InputError(f"line {opened}: the section {section} is not closed; is the file cut short?")


def read_native(text: str, decimal: str | None, notes: list[str]) -> Found:
    network, limited = _Network(decimal), 0
    for section, number, line in _records(text):
        if section == "META" and (unit := re.fullmatch(r"(?i)unit\s*=\s*(\S*)", line)):
            network.unit(number, unit[1])
        if section not in _FORMS:
            continue
        pattern, form = _FORMS[section]
        if not (match := pattern.fullmatch(line)):
            raise InputError(f"line {number}: {show(line)} is not of the form {form}")
        if section == "NODES":
            network.node(number, match[1])
        elif section == "LINKS":
            network.found.links.append(network.ends(number, match[1], match[2]))
        else:
            network.demand(number, match[1], match[2], match[3])
            limited += match[4].upper() != "UNLIMITED"
    _note_limits(limited, notes)
    return network.found


def _note_limits(count: int, notes: list[str]) -> None:
    if count:
        notes.append(f"Ignored the maximum path length of {count} demands: it counts links, not stops.")


def _only(element: Element, tag: str) -> str:
    found = list(element.find(tag))
    if len(found) != 1 or found[0].children:
        raise InputError(
            f"line {element.line}: a {element.tag} needs one <{tag}>, with text only, but has {len(found)}"
        )
    return found[0].text


def read_xml(text: str, decimal: str | None, notes: list[str]) -> Found:
    root, network = parse_xml(text.encode()), _Network(decimal)
    if root.tag != "network":
        raise InputError(f"line {root.line}: <{root.tag[:50]}> is not an SNDlib <network>; a graph goes in --topology")
    for unit in root.find("meta", "unit"):
        network.unit(unit.line, unit.text)
    for node in root.find("networkStructure", "nodes", "node"):
        network.node(node.line, node.attributes.get("id", ""))
    for link in root.find("networkStructure", "links", "link"):
        network.found.links.append(network.ends(link.line, _only(link, "source"), _only(link, "target")))
    for demand in (child for demands in root.find("demands") for child in demands.children):
        network.demand(demand.line, *(_only(demand, tag) for tag in ("source", "target", "demandValue")))
    _note_limits(len(list(root.find("demands", "demand", "maxPathLength"))), notes)
    return network.found
