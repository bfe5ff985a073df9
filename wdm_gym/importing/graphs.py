"""Graphs from files."""

import re
import warnings
from typing import Any

import networkx

from wdm_gym import limits
from wdm_gym.errors import InputError, first_line
from wdm_gym.files.documents import parse_json, require_shallow
from wdm_gym.files.instances import topology_from_json
from wdm_gym.files.storage import FilePath, read_bytes
from wdm_gym.importing.markup import decode_any, parse_xml


def _json_graph(document: Any) -> networkx.Graph:
    topology = topology_from_json(document)
    graph = networkx.Graph(own=topology)
    graph.add_nodes_from(topology.nodes)
    graph.add_edges_from(topology.lengths)
    return graph


def read_graph(path: FilePath, encoding: str | None, notes: list[str]) -> networkx.Graph:
    """A GML or GraphML file. Errors leave it to the caller to name the file."""
    text = decode_any(read_bytes(path, limits.IMPORT_BYTES // 4), encoding, notes)
    if text.lstrip().startswith("{"):
        return _json_graph(parse_json(text))
    is_xml = text.lstrip().startswith("<")
    if is_xml:
        parse_xml(text.encode(), keep=False)  # networkx's parser has no guard against entities
    else:
        require_shallow(re.sub(r"(?m)^\s*#.*", "", text).replace("\\", ""))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about attributes, which are not read
            if is_xml:
                return networkx.parse_graphml(text.strip())
            if not re.search(r"\bmultigraph\s+1", text):  # files often list an edge twice without saying so
                text = re.sub(r"\bmultigraph\s+0", "", text)
                text = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
            return networkx.parse_gml(text, label=None)
    except Exception as error:  # networkx lets out whatever a malformed part raises
        cause = re.sub(r"(.*) at \((\d+), \d+\)$", r"line \2: \1", first_line(error))
        raise InputError(f"not valid {'GraphML' if is_xml else 'GML'}: {cause}") from None
