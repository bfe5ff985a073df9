"""Names stay text in every output, and small figures stay visible."""

import csv
import io
from xml.etree import ElementTree

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from wdm_gym.evaluation.board import Board
from wdm_gym.evaluation.charts import Series, draw_blocking, draw_curves
from wdm_gym.evaluation.estimates import Estimate, format_estimate
from wdm_gym.evaluation.table import csv_text
from wdm_gym.pictures.files import figure_bytes


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("a\r=1+1", "a\r=1+1"),
        ("a\n=1+1", "a\n=1+1"),
        ('a",=1+1', 'a",=1+1'),
        ("=1+1", "'=1+1"),
        ("\r @x", "'\r @x"),
        ("\ufeff-2+3", "'\ufeff-2+3"),
        ("＝1", "'＝1"),
        ("file\udcff", "file\\udcff"),
    ],
)
def test_a_name_is_one_cell_of_text(name, cell):
    text = csv_text([[name, -1.5, None], ["next", 2, 3]]).encode().decode()
    assert list(csv.reader(io.StringIO(text, newline=""))) == [[cell, "-1.5", ""], ["next", "2", "3"]]


NAMES = {"_mine": "_mine", "$x^2$": "$x^2$", r"$\oops$": r"$\oops$", r"a\$b": r"a\$b", "a\r\x00b": r"a\r\x00b"}


def texts(figure):
    root = ElementTree.fromstring(figure_bytes(figure, "svg"))
    return {element.text for element in root.iter("{http://www.w3.org/2000/svg}text")}


def test_legends_and_titles_show_names_letter_for_letter():
    point = Estimate(0.5, 0.1)
    assert texts(draw_blocking({name: {1.0: point} for name in NAMES})) >= set(NAMES.values())
    curves = {name: Series([1, 2], [point, point]) for name in NAMES}
    assert texts(draw_curves(curves, "$title$", "$axis$")) >= {*NAMES.values(), "$title$", "$axis$"}


def test_event_files_that_are_opened_in_one_second_are_read_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr("time.time", lambda: 1_800_000_000.0)
    for step in range(120):
        board = Board(tmp_path)
        board.scalars("agent", step, {"score": step})
        board.close()
    events = EventAccumulator(str(tmp_path / "agent")).Reload().Scalars("score")
    assert [event.step for event in events] == list(range(120))


def test_each_name_is_a_tensorboard_run_of_its_own(tmp_path):
    names = ["a/b", "a_b", "A_B", "a\rb", "", "..", "ł" * 300, "ł" * 301]
    board = Board(tmp_path)
    for index, name in enumerate(names):
        board.scalars(name, 0, {"index": index})
    board.close()
    runs = [EventAccumulator(str(folder)).Reload().Scalars("index") for folder in tmp_path.iterdir()]
    assert sorted([event.value for event in run] for run in runs) == [[index] for index in range(len(names))]


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (Estimate(3e-5, None), ".2f", "0.0030"),
        (Estimate(3e-5, 1.2e-5), ".2f", "0.0030 ± 0.0012"),
        (Estimate(-3e-5, 2e-8), "+.2f", "-0.003000 ± 0.000002"),
        (Estimate(0.157, 0.009), ".2f", "15.70 ± 0.90"),
        (Estimate(0.157, 1e-17), ".2f", "15.70 ± 0.00"),
        (Estimate(0.000999, None), ".2f", "0.10"),
        (Estimate(3e-12, 1e-12), ".2f", "3.0e-10 ± 1.0e-10"),
        (Estimate(0.0, 0.0), ".2f", "0.00 ± 0.00"),
        (Estimate(None, None), ".2f", "-"),
    ],
)
def test_only_zero_prints_as_zero(value, spec, text):
    assert format_estimate(value, spec, 100, significant=2) == text


def test_the_chart_sets_small_blocking_apart_from_none():
    figure = draw_blocking({"mine": {1: Estimate(0, 0), 2: Estimate(3e-6, 1e-6), 3: Estimate(0.2, 0.01)}})
    (axes,) = figure.axes
    to_share_of_height = axes.transData + axes.transAxes.inverted()
    none, small, large = (to_share_of_height.transform((1, percent))[1] for percent in (0, 3e-4, 20))
    assert none + 0.1 < small < large < 1


def test_no_two_of_many_curves_look_alike():
    figure = draw_blocking({f"policy {index}": {1: Estimate(0.1, 0.01)} for index in range(21)})
    lines = [bars.lines[0] for bars in figure.axes[0].containers]
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 21
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 21
