import csv
import io
import unicodedata
import zipfile

import networkx
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import DATA, assert_refused, volumes
from wdm_gym import Demand, InputError

TOWNS = ("Aston", "Brill", "Cray", "Dent")
SIZES = ("--wavelengths", 2, "--transceivers", 3, "-o", "ring.json")
MATRIX, DEMANDS, NATIVE, XML = (
    (DATA / name).read_text() for name in ("matrix.csv", "demands.csv", "sndlib.txt", "sndlib.xml")
)


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"week {index}")
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "nodes", "offered"),
    [
        (DEMANDS, {}, TOWNS, 72),
        (MATRIX, {"unit": "mbps"}, TOWNS, 118),
        (MATRIX.replace(",Aston,Brill,Cray,Dent", ",ASTON,BRILL,cray,dent"), {"unit": "mbps"}, TOWNS, 118),
        (MATRIX.replace("\nAston", "\nASTON"), {"unit": "mbps"}, TOWNS, 118),
        (MATRIX.replace("\n", ",Remarks\n"), {"unit": "mbps"}, TOWNS, 118),
        (NATIVE, {"unit": "mbps"}, TOWNS, 17),
        (NATIVE, {"unit": "mbps", "symmetric": True}, TOWNS, 34),
        (XML, {}, ("a1.aston", "b1.brill", "c1.cray"), 73),
        ("0 1e2 2\n3 9 4.5\n5 6 0\n", {"unit": "oc"}, ("n0", "n1", "n2"), 121),
        (",1,2,3\n1,0,5,1\n2,5,0,1\n3,1,1,0\n", {"unit": "oc"}, ("1", "2", "3"), 14),
        ("0,1,2\n1,0,3\n2,3,0\n", {"unit": "oc"}, ("n0", "n1", "n2"), 12),
        ("A,B,C\n0,1,2\n1,0,3\n2,3,0\n", {"unit": "oc"}, ("A", "B", "C"), 12),
        ("A 0 1 2\nB 1 x 3\nC 2 3 -\n", {"unit": "oc"}, ("A", "B", "C"), 12),
        (",A,B,C,Total\nA,0,1,2,3\nB,1,0,3,4\nC,2,3,0,5\nTotal,3,4,5,12\n", {"unit": "oc"}, ("A", "B", "C"), 12),
        ("From;To;Traffic (Gbit/s)\nA;B;2,48832\nB;C;1.000,0\n", {}, ("A", "B", "C"), 48 + 19291),
        ("sep=;\nSRC;DST;Rate\nA;B;OC-12\nB;C;3\n", {}, ("A", "B", "C"), 15),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_known_answers(read, content, options, nodes, offered):
    instance = read(content, **options).instance
    assert (instance.nodes, instance.offered) == (nodes, offered)


def test_volumes_are_rounded_exactly_and_cut_largest_first(read):
    instance, notes = read(MATRIX, unit="mbps", delay_bound=6)
    assert volumes(instance)["Aston", "Brill"] == 3  # 155.52 is not 4
    assert [d for d in instance.demands if d.target == "Dent"][:3] == [
        Demand("Brill", "Dent", rate, count, 6) for rate, count in ((12, 4), (3, 3), (1, 1))
    ]
    assert "Rounded 6 up" in notes[0]
    assert volumes(read(MATRIX, unit="mbps", rates=[12, 3]).instance)["Aston", "Cray"] == 3
    assert [demand.delay_bound for demand in read(DEMANDS).instance.demands] == [0, 3, 6, None, 12]


NAMES = st.lists(
    st.sampled_from(
        ["Köln", "São Paulo", "Nîmes", "A", "B2", "O'Hare", "NA", "Node 1", "Node 2", "x, y", "=1+1", "007"]
    ),
    min_size=3,
    max_size=6,
    unique=True,
)


@settings(max_examples=400)
@given(NAMES, st.data())
def test_a_table_as_people_save_it(read, names, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    delimiter = pick(",", ";", "\t", " ", "xlsx")
    mark = "," if delimiter in ";\t" and pick(False, True) else "."
    units = {(s, t): data.draw(st.integers(0, 60)) for s in names for t in names if s != t} | {tuple(names[:2]): 3}

    def cell(count):
        if not count:
            return pick("0", "-") if delimiter == " " else pick("0", "", "-", "–")
        return count * 5184 / 100 if delimiter == "xlsx" else f"{count * 51.84:.2f}".replace(".", mark)

    case = pick(str.lower, str.upper, str.title)
    if is_matrix := pick(True, False):
        rows = [[pick("node", "from/to") if delimiter == " " else pick("", "node", "source"), *names]]
        rows += [[s, *(cell(units.get((s, t))) for t in names)] for s in data.draw(st.permutations(names))]
    else:
        rows = [[case("source"), case("target"), case("volume")], *([*pair, cell(n)] for pair, n in units.items())]
    rows.insert(data.draw(st.integers(0, len(rows))), pick([], [""] * len(rows[0]) if delimiter != " " else []))
    rows = pick([], [["Traffic matrix, 2026"], []]) + rows
    if delimiter == "xlsx":
        content = workbook([[f" {each}" if each == "=1+1" else each for each in row] for row in rows])
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, lineterminator=pick("\n", "\r\n", "\r")).writerows(rows)
        encoding = pick("utf-8", "utf-8-sig", "utf-16", "cp1252")
        content = unicodedata.normalize("NFC" if encoding == "cp1252" else pick("NFC", "NFD"), text.getvalue()).encode(
            encoding
        )
    instance = read(content, unit="mbps").instance
    assert list(instance.nodes) == names
    assert volumes(instance) == {pair: count for pair, count in units.items() if count}, is_matrix


@settings(max_examples=400)
@given(st.sampled_from([MATRIX, DEMANDS, NATIVE, XML]), st.data())
def test_a_damaged_file_is_read_or_refused_in_one_line(read, text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        at, length = data.draw(st.integers(0, len(text))), data.draw(st.sampled_from([0, 1, 5, 40, 999]))
        text = text[:at] + data.draw(st.text('",;\n\t ()<>#-.e09xé', max_size=3)) + text[at + length :]
    try:
        assert read(text, unit=None if "rate" in text else "mbps").instance.offered > 0
    except InputError as error:
        assert "traffic: " in str(error)
        assert "\n" not in str(error)


LAUGHS = '<?xml version="1.0"?><!DOCTYPE n [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><network>&b;</network>'


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (MATRIX, "", "does not name the unit"),
        (NATIVE, "", "does not name the unit"),
        (XML, "--unit gbps", "unit is mbps, but --unit says gbps"),
        (MATRIX, "--unit mbps --symmetric", 'line 2: "Aston" and "Brill" have different traffic each way'),
        (MATRIX.replace("700", "7OO"), "--unit mbps", 'line 3, to "Aston": "7OO" is not a number'),
        (MATRIX.replace("700", "-700"), "--unit mbps", '"-700" is negative'),
        (MATRIX.replace("700", "NaN"), "--unit mbps", '"NaN" is not a number'),
        (MATRIX.replace("700", "1e999999999"), "--unit mbps", "is not a number"),
        (MATRIX.replace("700", "1e999"), "--unit mbps", "line 3: count: "),
        (MATRIX.replace("700,", ""), "--unit mbps", "line 3: it has 3 values"),
        (MATRIX.replace("155.52", "155,52"), "--unit mbps", "line 2: it has 5 values"),
        (MATRIX.replace("\nCray", "\nCrey"), "--unit mbps", 'line 4: the header has no "Crey"; did you mean "Cray"?'),
        (MATRIX.replace("\nCray", "\nBrill"), "--unit mbps", 'line 4: "Brill" heads two rows'),
        (MATRIX.rpartition("Dent")[0], "--unit mbps", 'there is none for ["Dent"]'),
        (";A;B;C\nA;0;1.234;0\nB;0;0;0\nC;0;0;0", "--unit oc", 'line 2, to "B": "1.234" may be 1.234 or 1234'),
        (";A;B;C\nA;0;1.5;0\nB;2,5;0;0\nC;0;0;0", "--unit oc", '"2,5" does not use the decimal point that "1.5" sets'),
        (",4,9,7\n4,,1,1\n9,1,,1\n7,1,1,\n", "--unit oc", "may be names or traffic"),
        (DEMANDS.replace("count", "cuont"), "", 'line 1: unknown column "cuont"; did you mean "count"?'),
        (DEMANDS.replace("12,2,0", "64,2,0"), "", "line 2: rate: 64 is over the capacity of 48"),
        (DEMANDS.replace("12,2,0", "12,2.5,0"), "", 'line 2: count: "2.5" is not a whole number'),
        (DEMANDS.replace("12,2,0", "12,,0"), "", 'line 2: count: "" is not a number'),
        (DEMANDS.replace("12,2,0", "12,2,0,5"), "", 'line 2: "5" stands in a column with no heading'),
        (DEMANDS.replace("Dent,Brill", "Dent.,Brill"), "", 'line 6: "Dent." and "Dent" may be one node'),
        (DEMANDS.replace("Dent,Brill", "dent,Brill"), "", 'line 6: "dent" and "Dent" may be one node'),
        (DEMANDS.replace("Brill,Dent", '"Brill,Dent'), "", "line 4: a quotation mark is not closed"),
        (DEMANDS.partition("\n")[2], "--unit oc", "a demand list, which needs a header"),
        (DEMANDS.partition("\n")[0], "", "holds no demands"),
        (DEMANDS.replace("Cray", "Łódź").encode("cp1250"), "", "--encoding cp1250"),
        (NATIVE.replace("D2 ( Brill", "D2 ( Bril"), "--unit mbps", 'line 20: no node "Bril"; did you mean "Brill"?'),
        (NATIVE.partition("  D2")[0], "--unit mbps", "line 18: the section DEMANDS is not closed"),
        (XML.replace("<target>a1.aston</target>", ""), "", "line 14: a demand needs one <target>"),
        (XML[:400], "", "not valid XML"),
        (LAUGHS, "", "entities and external references are not allowed"),
        ("<network>" + "<a>" * 100_000, "", "nested more than 32 levels deep"),
        (b"PK\x03\x04 and then nothing", "", "not an xlsx workbook"),
        (
            workbook([["", "A", "B", "C"], ["A", 0, "=2*3", 1]]),
            "--unit oc",
            'line 2: the formula "=2*3" has no saved value',
        ),
        (workbook(*[[["source", "target", "rate"], ["A", "B", 1]]] * 2), "", "choose one with --sheet"),
        ("source,target,rate\n" + "".join(f"A,B{i},1\n" for i in range(999)), "", "line 257: number of nodes: 257"),
        ("1 2 3\n" * 9999, "", "9,999 rows are too many"),
        ("", "", "the file is empty"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "bytes",
)
def test_what_is_wrong_or_ambiguous_is_refused(cli, tmp_path, content, flags, message):
    (tmp_path / "in.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    assert_refused(cli("import", "in.txt", *flags.split(), *SIZES), "in.txt: ", message)
    assert not (tmp_path / "ring.json").exists()


def test_options_settle_what_is_ambiguous(read):
    text = ";A;B;C\nA;0;1.234;0\nB;0;0;0\nC;0;0;0"
    assert [read(text, unit="oc", decimal=mark).instance.offered for mark in ("point", "comma")] == [2, 1234]
    assert "Łódź" in read(DEMANDS.replace("Cray", "Łódź").encode("cp1250"), encoding="cp1250").instance.nodes
    sheets = [[["source", "target", "rate"], ["A", "B", rate], ["B", "C", rate]] for rate in (1, 3)]
    assert read(workbook(*sheets), sheet="week 1").instance.offered == 6


@pytest.mark.parametrize(
    ("member", "message"), [(b" " * 2**26, "over the limit"), (LAUGHS, "entities")], ids=["vast", "dtd"]
)
def test_workbooks_are_inspected_before_they_are_opened(read, member, message):
    buffer = io.BytesIO(workbook([[1]]))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/extra.xml", member)
    with pytest.raises(InputError, match=message):
        read(buffer.getvalue())


def test_it_says_what_it_did(cli, tmp_path):
    (tmp_path / "mesh.txt").write_text(
        NATIVE.replace("L4 ( Aston Dent", "L4 ( Aston Cray").replace("D2 ( Brill", "D2 ( Dent")
    )
    run = cli("import", "mesh.txt", "--unit", "mbps", *SIZES)
    assert (run.code, run.out) == (0, "ring.json: 4 nodes, 2 demands, 4 units offered\n")
    for note in ("Dropped 1 diagonal", "Rounded 1 up", "Ignored the 4 links", "Aston, Cray, Brill, Dent"):
        assert note in run.err


def gml(labels, edges):
    nodes = "".join(f' node [ id {index} label "{label}" ]\n' for index, label in enumerate(labels))
    return f"graph [\n{nodes}" + "".join(f" edge [ source {a} target {b} ]\n" for a, b in edges) + "]\n"


CYCLE = [(0, 2), (2, 1), (1, 3), (3, 0)]


def test_the_ring_comes_from_a_graph_with_stubs_and_repeated_edges(read, tmp_path):
    (tmp_path / "ring.gml").write_text(
        gml([*TOWNS, "None", "None"], [*CYCLE, (0, 2), (4, 0), (5, 4)]), encoding="utf-16"
    )
    graph = networkx.Graph(CYCLE)
    networkx.set_node_attributes(graph, dict(enumerate(TOWNS)), "label")
    networkx.write_graphml(graph, tmp_path / "ring.graphml")
    for topology in (
        tmp_path / "ring.graphml",
        networkx.relabel_nodes(graph, dict(enumerate(TOWNS))),
        tmp_path / "ring.gml",
    ):
        instance, notes = read(DEMANDS, topology=topology)
        assert instance.nodes == ("Aston", "Cray", "Brill", "Dent")
    assert 'Left out 2 stub(s) that are not on the ring: "None", "None".' in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gml(TOWNS, [*CYCLE, (0, 1)]), '"Aston", "Brill" have more than two neighbours'),
        (gml(TOWNS, CYCLE[:3]), 'no cycle joins "Aston", "Brill"'),
        (gml([*TOWNS, "X", "Y", "Z"], [*CYCLE, (4, 5), (5, 6), (6, 4)]), '"X", "Y", "Z" are not joined to "Aston"'),
        (gml([*TOWNS[:3], "Dnet"], CYCLE), 'lacks the traffic\'s nodes "Dent", and the traffic lacks "Dnet"'),
        (gml(TOWNS, [(0, 1), (1, 2), (2, 0), (2, 3)]), '"Dent"; a stub is not on the ring'),
        (gml([*TOWNS[:3], "Cray"], CYCLE), 'more than one node of the ring is called "Cray"'),
        ("graph [ " + "a [ " * 50_000, "nested more than 32"),
        ("graph [ node [ id", "not valid GML"),
        (LAUGHS, "entities"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_topology_that_is_no_ring_names_the_nodes(cli, tmp_path, content, message):
    (tmp_path / "ring.gml").write_text(content)
    assert_refused(cli("import", DATA / "demands.csv", "--topology", "ring.gml", *SIZES), "ring.gml: ", message)
