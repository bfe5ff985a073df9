"""Networks in the field's formats. The files here are made up, with the quirks of real ones."""

import json

import networkx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wdm_gym
from tests.helpers import DATA, assert_refused, volumes
from wdm_gym import InputError, limits
from wdm_gym.importing.catalogue import named_document, network_names


def node_link(names, links, directed=True, key="links", length="distance"):
    arcs = [(*ends, km) for (a, b), km in links.items() for ends in ((a, b), (b, a))[: 1 + directed]]
    nodes = [{"id": at + 1, "name": name} for at, name in enumerate(names)]
    return json.dumps(
        {
            "directed": directed,
            "nodes": nodes,
            key: [{"source": a + 1, "target": b + 1, length: km} for a, b, km in arcs],
        }
    )


def net2plan(names, links):
    nodes = "".join(f'<node id="{at + 7}" name="{name}" xCoord="{at}" yCoord="1"/>' for at, name in enumerate(names))
    arcs = [(*ends, km) for (a, b), km in links.items() for ends in ((a, b), (b, a))]
    fibres = "".join(
        f'<link id="9{at}" originNodeId="{a + 7}" destinationNodeId="{b + 7}" lengthInKm="{km}"/>'
        for at, (a, b, km) in enumerate(arcs)
    )
    upper = '<link id="1" originNodeId="7" destinationNodeId="8" lengthInKm="1"/>'
    upper += '<demand id="2" ingressNodeId="8" egressNodeId="7" offeredTraffic="2.5"/>'
    return (
        f'<network version="5">{nodes}<layer id="4" name="IP" demandTrafficUnitsName="Gbps">{upper}</layer>'
        f'<layer id="5" name="WDM">{fibres}'
        '<demand id="3" ingressNodeId="7" egressNodeId="8" offeredTraffic="100"/></layer>'
        '<layerCouplingDemand lowerLayerDemandId="3" upperLayerLinkId="1"/></network>'
    )


def gnpy(names, links):
    elements, chains = [], []
    for name in names:
        place = {"location": {"city": name, "latitude": 0, "longitude": len(elements)}}
        elements += [{"uid": f"{kind} {name}", "type": kind, "metadata": place} for kind in ("Roadm", "Transceiver")]
        chains += [[f"Roadm {name}", f"Transceiver {name}", f"Roadm {name}"]]
    for (a, b), km in (links | {ends[::-1]: km for ends, km in links.items()}).items():
        spans = [
            ("Fiber", {"length": km / 2, "length_units": "km"}),
            ("Edfa", {}),
            ("Fiber", {"length": km * 500, "length_units": "m"}),
        ]
        own = [{"uid": f"{a}-{b}-{at}", "type": kind, "params": given} for at, (kind, given) in enumerate(spans)]
        elements += own
        chains += [[f"Roadm {names[a]}", *(each["uid"] for each in own), f"Roadm {names[b]}"]]
    connections = [{"from_node": a, "to_node": b} for chain in chains for a, b in networkx.utils.pairwise(chain)]
    return json.dumps({"elements": elements, "connections": connections})


def graph(names, links):
    made = networkx.empty_graph(names)
    made.add_edges_from((names[a], names[b], {"length": km}) for (a, b), km in links.items())
    return made


WRITERS = {
    "XLRON": node_link,
    "networkx": lambda names, links: node_link(names, links, False, "edges", "km"),
    "Net2Plan": net2plan,
    "GNPy": gnpy,
    "GML": lambda *network: "\n".join(networkx.generate_gml(graph(*network))),
    "GraphML": lambda *network: "\n".join(networkx.generate_graphml(graph(*network))),
    "list": lambda names, links: (
        "from;to;Length (km)\n"
        + "".join(f"{names[a]};{names[b]};{km:.1f}\n".replace(".", ",") for (a, b), km in links.items())
    ),
    "optical-rl-gym": lambda names, links: (
        f"# a network\n{len(names)}\n{len(links)}\n"
        + "".join(f"{a + 1} {b + 1} {km}\n" for (a, b), km in links.items())
    ),
}


@st.composite
def networks(draw):
    size = draw(st.integers(2, 6))
    pairs = {(draw(st.integers(0, node - 1)), node) for node in range(1, size) for _ in range(2)}
    return ["Ash", "Elm", "Oak", "São Paulo", "Fir", "Box"][:size], {
        pair: draw(st.integers(1, 9999)) / 2 for pair in sorted(pairs)
    }


@pytest.fixture
def load(tmp_path):
    def run(text):
        (tmp_path / "network").write_text(text, encoding="utf-8")
        return wdm_gym.load_topology(tmp_path / "network")

    return run


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=20)
@given(network=networks())
def test_every_format_gives_the_network_back(load, form, network):
    topology, (names, links) = load(WRITERS[form](*network)), network
    names = topology.nodes if form == "optical-rl-gym" else names
    assert sorted(topology.nodes) == sorted(names)
    assert {frozenset(link.ends): link.km for link in topology.links} == {
        frozenset((names[a], names[b])): km for (a, b), km in links.items()
    }


TRIANGLE = ["Ash", "Elm", "Oak"], {(0, 1): 10.0, (1, 2): 20.0, (0, 2): 30.0}


@settings(max_examples=400)
@given(st.sampled_from(list(WRITERS)), st.data())
def test_a_damaged_network_is_read_or_refused_in_one_line(load, form, data):
    text = WRITERS[form](*TRIANGLE)
    for _ in range(data.draw(st.integers(1, 2))):
        at, length = data.draw(st.integers(0, len(text))), data.draw(st.sampled_from([0, 1, 2, 9, 999]))
        text = text[:at] + data.draw(st.text('",;\n []{}<>#-.e09xé', max_size=2)) + text[at + length :]
    try:
        assert len(load(text).nodes) > 1
    except InputError as error:
        assert ("network: " in str(error), "\n" in str(error)) == (True, False)


@settings(max_examples=200)
@given(st.sampled_from(["XLRON", "GNPy"]), st.data())
def test_a_value_of_the_wrong_kind_is_read_or_refused(load, form, data):
    document = parent = json.loads(WRITERS[form](*TRIANGLE))
    while True:
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        if not (isinstance(parent[key], dict | list) and parent[key] and data.draw(st.integers(0, 4))):
            break
        parent = parent[key]
    parent[key] = data.draw(st.sampled_from([None, True, -1, 1e400, "", "x", [], [1], {}, {"a": 1}]))
    try:
        assert len(load(json.dumps(document)).nodes) > 1
    except InputError as error:
        assert "network: " in str(error)


def test_it_says_what_it_did_to_a_graph():
    made = networkx.MultiDiGraph([(0, 1), (1, 0), (0, 1), (1, 2), (2, 2), (3, 4), (4, 3)])
    networkx.set_node_attributes(made, dict(enumerate(["Ash", "Elm", "Ash", "Oak", "Yew"])), "label")
    networkx.set_node_attributes(made, {node: {"Longitude": node, "Latitude": 0} for node in range(4)})
    topology = wdm_gym.load_topology(made)
    # One degree of the equator is 111.195 km.
    assert (
        topology.lengths.items() >= {("Ash", "Elm"): 111.195, ("Elm", "Ash (2)"): 111.195, ("Oak", "Yew"): None}.items()
    )
    starts = (
        'More than one node is called "Ash"',
        "Left out 1 loop",
        "Merged the parallel links of 1",
        "1 one-way link",
        "Took the length of 2 of 3",
        '1 node(s) have no coordinates: "Yew"',
        "1 of 3 links have no length",
        "Traffic between its 2 separate parts",
    )
    assert [note[: len(start)] for note, start in zip(topology.notes, starts, strict=True)] == list(starts)


NATIVE = (DATA / "sndlib.txt").read_text()
PIXELS = (
    NATIVE.replace(".9 ", " ")
    .replace(".5 )", " )")
    .replace(".1 ", " ")
    .replace(".4 ", " ")
    .replace(".8 )", " )")
    .replace(".3 )", " )")
)
XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes coordinatesType="{}">
<node id="a"><coordinates><x>0.0</x><y>0.0</y></coordinates></node>
<node id="b"><coordinates><x>1.0</x><y>0.0</y></coordinates></node></nodes>
<links><link id="L"><source>a</source><target>b</target></link></links></networkStructure><demands>
<demand id="D"><source>a</source><target>b</target><demandValue>5</demandValue><admissiblePaths/></demand>
</demands></network>"""


@pytest.mark.parametrize(
    ("content", "options", "is_measured"),
    [
        (NATIVE, {}, True),
        (
            NATIVE.replace("( 155.00 90.00 622", "(\n 155.00 90.00\n 622")
            + "ADMISSIBLE_PATHS (\n D1 (\n P0 ( L1 L2 )\n )\n D2 ( )\n)\n",
            {},
            True,
        ),
        (NATIVE.replace("# made up", "# network atlanta\n#"), {}, False),
        (NATIVE, {"coordinates": "pixels"}, False),
        (PIXELS, {}, False),
        (PIXELS, {"coordinates": "geographic"}, True),
        (XML.format("geographical"), {}, True),
        (XML.format("pixel"), {}, False),
    ],
    ids=range(8),
)
def test_lengths_never_come_from_pixels(read, content, options, is_measured):
    instance = read(content, unit="mbps", mesh=True, **options).instance
    assert {link.km is not None for link in instance.links} == {is_measured}


def test_traffic_comes_from_the_layer_that_is_not_carried_by_another(read):
    instance = read(net2plan(*TRIANGLE), mesh=True, unit_mbps=100, delay_per_km=0.005, reach_km=25).instance
    assert (volumes(instance), len(instance.links), instance.reach_km) == ({("Elm", "Ash"): 25}, 3, 25)
    assert volumes(read(net2plan(*TRIANGLE), mesh=True, layer="WDM", unit="units").instance) == {("Ash", "Elm"): 100}


@pytest.mark.parametrize("mesh", [False, True])
@pytest.mark.parametrize(("name", "last"), [("ring3.gml", ("Oak", "Elm")), ("ring3.json", ("3", "2"))])
def test_unnamed_rows_go_in_the_files_order(read, name, last, mesh):
    text = (DATA / "as-saved" / "unnamed3.csv").read_text()
    instance, notes = read(text, unit="units", topology=DATA / "as-saved" / name, mesh=mesh)
    assert (volumes(instance)[last], any("in its order" in note for note in notes)) == (600, True)


def test_traffic_may_name_the_topologys_ids(read, tmp_path):
    (tmp_path / "net.json").write_text(node_link(*TRIANGLE))
    instance = read("src,dst,rate\n3.0,1.0,12\n", topology=tmp_path / "net.json", mesh=True).instance
    assert volumes(instance) == {("Oak", "Ash"): 12}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("demands.csv --mesh", "it holds no links; give the network with --topology"),
        ("demands.csv --reach-km 5", "give --mesh"),
        ("demands.csv --topology sndlib/polska", "--mesh keeps"),
        ("demands.csv --mesh --topology sndlib/polska", 'it lacks the traffic\'s nodes "Aston"'),
        ("as-saved/unnamed3.csv --mesh --topology sndlib/polska", "it has 12 nodes, but the matrix has 3 rows"),
        ("sndlib/atlanta --mesh --unit mbps --delay-per-km 1", "are not real"),
        ("sndlib/polska --mesh", "does not name the unit"),
    ],
)
def test_what_a_mesh_lacks_is_named(cli, flags, message):
    first, *others = flags.split()
    source = first if first.startswith("sndlib/") else DATA / first
    assert_refused(cli("import", source, *others, "--wavelengths", 2, "--transceivers", 2, "-o", "out.json"), message)


def test_every_public_network_within_the_limits_loads():
    within = [name for name in network_names() if len(named_document(name, [])["nodes"]) <= limits.NODES]
    assert {name for name in network_names() if name.startswith(("sndlib", "topozoo"))} <= set(within)
    assert all(wdm_gym.load_topology(name).links for name in within)
    instance = wdm_gym.import_traffic(
        "sndlib/nobel-us", mesh=True, unit="units", wavelengths=2, transceivers=2
    ).instance
    assert (len(volumes(instance)), instance.offered, round(sum(link.km for link in instance.links))) == (
        91,
        5420,
        22838,
    )


def test_a_list_that_starts_with_both_counts(load):
    topology = load("4 4\n0\t1\n1\t0\n1\t2\n2\t1\n")
    assert (topology.nodes, [link.ends for link in topology.links]) == (tuple("0123"), [("0", "1"), ("1", "2")])
