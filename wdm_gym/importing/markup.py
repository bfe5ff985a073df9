"""XML with line numbers, and without entities, external references or deep nesting."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException
from defusedxml.sax import parseString

from wdm_gym import limits
from wdm_gym.errors import InputError
from wdm_gym.files.storage import decode


@dataclass
class Element:
    tag: str  # without its namespace prefix
    line: int
    attributes: dict[str, str]
    parts: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.parts).strip()

    def find(self, *tags: str) -> Iterator["Element"]:
        """The descendants along this path."""
        for child in self.children:
            if child.tag == tags[0]:
                yield from child.find(*tags[1:]) if tags[1:] else (child,)


class _Builder(ContentHandler):
    def __init__(self, keep: bool) -> None:
        super().__init__()
        self._keep, self.open = keep, [Element("", 0, {})]

    def setDocumentLocator(self, locator: Any) -> None:
        self.locator = locator

    def startElement(self, name: str, attrs: Any) -> None:
        element = Element(name.rpartition(":")[2], self.locator.getLineNumber(), dict(attrs.items()))
        if len(self.open) > limits.NESTING:
            raise InputError(f"line {element.line}: it is nested more than {limits.NESTING} levels deep")
        if self._keep or len(self.open) == 1:
            self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        self.open[-1].parts.append(content)


def parse_xml(data: bytes, *, keep: bool = True) -> Element:
    """The root element. With `keep=False` the document is only checked."""
    builder = _Builder(keep)
    try:
        parseString(data, builder)
    except DefusedXmlException:
        line = builder.locator.getLineNumber()
        raise InputError(f"line {line}: XML entities and external references are not allowed") from None
    except SAXParseException as error:
        raise InputError(f"line {error.getLineNumber()}: not valid XML: {error.getMessage()}") from None
    return builder.open[0].children[0]


def decode_any(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text, of XML or not. XML loses its declaration, which may name an encoding that a later save has changed."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data[:200])
    if declared and not encoding and not declared[1].lower().startswith(b"utf"):
        try:
            data.decode()
        except UnicodeDecodeError:
            encoding = re.sub(r"(?i)^(iso-8859-1|latin-?1)$", "cp1252", declared[1].decode())
    return re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", decode(data, encoding, notes))
