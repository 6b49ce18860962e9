import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marginwatch.errors import InputError, UsageError
from marginwatch.report import notebook
from marginwatch.report.charts.model import Axis, Chart, Layer
from marginwatch.report.charts.svg import BOTTOM, LEFT, RIGHT, TOP, draw
from tests.report import simulated


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


def dots(svg):
    """The centres of the dots in the plotting area."""
    paths = "".join(path.get("d") for path in ElementTree.fromstring(svg).find("{*}svg"))
    return np.array(re.findall(r"M([-\d.]+),([-\d.]+)m-2.5", paths), float)


def test_readings_stand_where_the_axes_say(review):
    svg = notebook.parameter_plot(review.document, review.charts, -2)._repr_svg_()
    labels = [it for it in ElementTree.fromstring(svg).findall("{*}text") if it.get("text-anchor") == "end"]
    to_value = np.polyfit([float(it.get("y")) - 4 for it in labels], [float(it.text) for it in labels], 1)
    values = review.charts.value[slice(*review.charts.offsets[3:5])]
    assert np.polyval(to_value, dots(svg)[:, 1]) == pytest.approx(values, abs=0.02)
    assert {"Seal: squeeze", "Upper limit 30", "Today"} <= set(texts(svg))


def test_each_analysis_has_its_plot(review):
    document = review.document
    assert len(dots(notebook.growth_plot(document["growth"][0]).svg)) == 25
    assert {"Early", "Current", "Target 0.95"} <= set(texts(notebook.reliability_plot(document["concerns"][0]).svg))
    assert len(dots(notebook.cost_plot(document["plans"][0]).svg)) == len(document["plans"][0]["curve"])
    assert {"Yield stress", "Applied stress"} <= set(texts(notebook.interference_plot(document["structural"][0]).svg))
    with pytest.raises(InputError, match="too few failures"):
        notebook.growth_plot(document["growth"][0] | {"curve": None, "observed": None})


def test_a_figure_is_saved_as_svg_only(review, tmp_path):
    figure = notebook.growth_plot(review.document["growth"][0])
    figure.save(tmp_path / "growth.svg")
    assert "Mean time between failures" in texts((tmp_path / "growth.svg").read_text("utf-8"))
    with pytest.raises(UsageError, match="SVG"):
        figure.save(tmp_path / "growth.png")


def test_markup_in_names_stays_text_and_the_colours_are_named():
    tail = '<script>&"'
    result = simulated.review(tail)
    assert f"Tank{tail}: wall{tail}" in texts(notebook.parameter_plot(result.document, result.charts, 1).svg)
    rows = ElementTree.fromstring(notebook.watch_list_html(result.document)).find("tbody")
    for row, subsystem in zip(rows, result.document["subsystems"], strict=True):
        assert row[0].text == subsystem["name"]
        assert [word.text.split()[1] for word in row.iter("b")] == [cell["colour"] for cell in subsystem["cells"]]


@given(st.lists(st.floats(1e-12, 1e15), min_size=1, max_size=5), st.booleans(), st.text())
def test_any_values_land_inside_the_frame(values, log, title):
    layer = Layer("points", "reading", title, values, values)
    points = dots(draw(Chart(title, Axis(title, log=log), Axis(title, log=log), [layer])))
    assert len(points) == len(values)
    assert (points >= [LEFT, TOP]).all() and (points <= [RIGHT, BOTTOM]).all()
