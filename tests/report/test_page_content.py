import base64
import json
import re
import zlib
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jinja2 import StrictUndefined

from marginwatch.report import wording
from marginwatch.report.charts.thinning import thin
from marginwatch.report.page import details, overview, render, render_report, write_report
from marginwatch.report.page.catalogue import catalogue
from marginwatch.report.page.packing import quantise
from tests.report import simulated

CAUSE_OF = {"green": "stable", "blue": "sparse", "yellow": "declining", "red": "exhausted", "black": "decertify"}


def system(*subsystems):
    """Each subsystem as its colours today, in 5 and in 10 years, then the kinds of its flags."""
    entries = [
        {
            "name": f"S{position}",
            "cells": [
                {"horizon": 5 * step, "colour": colour, "cause": CAUSE_OF[colour], "ei": None, "driver": "p"}
                for step, colour in enumerate(words.split()[:3])
            ],
            "flags": [{"kind": kind, "message": kind} for kind in words.split()[3:]],
        }
        for position, words in enumerate(subsystems)
    ]
    return {"system": "S", "as_of": "2026-03-01", "horizons": [0, 5, 10], "subsystems": entries, "parameters": []}


def sections(page):
    return re.findall(r'<section id="([\w-]+)"', page)


@pytest.mark.parametrize(
    ("subsystems", "headline", "outlook"),
    [
        (["green green green"], "Every subsystem has a stable margin today", ""),
        (["blue blue blue"], "Too little is known to judge any subsystem's margin", ""),
        (["green green green", "blue blue blue"], "No subsystem is red today", "1 cannot be judged yet"),
        (["green green green held-red"], "1 of 1 subsystem may be worse than its colour", "1 carries a warning"),
        (["black black black", "red red red"], "2 of 2 subsystems are red or black today", ""),
        (
            ["red red red", "yellow red red", "green yellow red"],
            "1 of 3 subsystems is red today",
            "1 more turns red within 5 years, and 1 after that",
        ),
    ],
)
def test_the_verdict_is_never_a_false_all_clear(subsystems, headline, outlook):
    document = system(*subsystems)
    assert overview.verdict(overview.watch_rows(document), document["horizons"]) == (headline, outlook)


def test_a_red_hidden_in_held_data_ranks_right_after_the_reds():
    document = system("green green green", "yellow red red", "green green green held-red", "red red red")
    rows = overview.watch_rows(document)
    assert [row.position for row in rows] == [3, 2, 1, 0]
    assert [item.name for item in overview.attention(document, rows, [])] == ["S3", "S2", "S1"]


def test_a_section_with_no_data_does_not_appear(review):
    optional = {"parameters", "growth", "structural", "functions", "quality", "alerts"}
    assert optional <= set(sections(render_report(review.document, review.charts, None, simulated.alerts())))
    assert not optional & set(sections(render_report(system("blue blue blue"))))


def test_the_templates_ask_only_for_keys_that_an_assessment_has(review, monkeypatch):
    lenient = render_report(review.document, review.charts, None, simulated.alerts())
    monkeypatch.setattr(render, "environment", partial(render.environment, StrictUndefined))
    assert render_report(review.document, review.charts, None, simulated.alerts()) == lenient


def test_a_failure_while_writing_leaves_the_last_page(review, tmp_path):
    path = tmp_path / "latest.html"
    path.write_text("the last page")
    with pytest.raises(ValueError, match="charts for 5 parameters, not for 2"):
        write_report(path, review.document | {"parameters": review.document["parameters"][:2]}, review.charts)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("latest.html", "the last page")]


def test_history_goes_to_its_own_parameter_and_date(review):
    history = simulated.history(review.document, 3).sample(frac=1, random_state=0)
    history.loc[len(history)] = [history["as_of"].min(), "Tank", "no longer watched", 9.0, "red"]
    block = zlib.decompress(base64.b64decode(catalogue(review.document, [], history)))
    start = 4 + int.from_bytes(block[:4], "little")
    arrays = {}
    for name, kind, count in json.loads(block[4:start])["layout"]:
        planes = np.frombuffer(block, np.uint8, count * np.dtype(kind).itemsize, start).reshape(-1, count)
        arrays[name], start = planes.T.copy().view(kind).ravel(), start + planes.size
    today = np.array([entry["cells"][0]["ei"] for entry in review.document["parameters"]])
    assert arrays["pastEi"].reshape(5, 3) == pytest.approx(today[:, None] + [0.03, 0.02, 0.01], rel=1e-4)


@given(st.lists(st.lists(st.floats(-1e15, 1e15), max_size=8), min_size=1, max_size=5))
def test_packed_readings_come_back_to_a_ten_thousandth_of_their_range(series):
    offsets = np.cumsum([0, *map(len, series)])
    codes, origin, step = quantise(np.array([value for values in series for value in values], float), offsets)
    for index, values in enumerate(series):
        back = origin[index] + codes[offsets[index] : offsets[index + 1]] * step[index]
        assert back == pytest.approx(values, abs=1e-4 * np.ptp(values or [0]) + 1e-300, rel=1e-12)


@given(st.integers(0, 1000), st.sampled_from([1, 3, 5000]))
def test_thinning_keeps_the_extremes_of_every_kind_of_reading(seed, distinct_ages):
    random = np.random.default_rng(seed)
    age = np.sort(random.integers(0, distinct_ages, 5000)).astype(float)
    value, mark = random.standard_cauchy(5000), random.choice(3, 5000, p=[0.9, 0.05, 0.05])
    kept = thin(age, value, mark, 200)
    assert 150 < len(kept) <= 200
    assert (age[kept].min(), age[kept].max()) == (age.min(), age.max())
    for kind in range(3):
        shown, every = value[kept][mark[kept] == kind], value[mark == kind]
        assert (shown.min(), shown.max()) == (every.min(), every.max())


def test_long_series_share_the_budget_and_short_ones_stay_whole():
    assert details.points_for_each(np.full(10_000, 200)) >= 200
    assert details.points_for_each(np.full(5000, 5000)) * 5000 <= details.POINT_BUDGET


def test_rounding_never_hides_a_sign_or_a_risk():
    assert [wording.index_text(ei) for ei in (-0.001, 0.001, 0, -0.256)] == ["<0", "<0.01", "0.00", "−0.26"]
    assert [wording.percent(share) for share in (0.99996, 1e-9, 1, 0.5)] == ["99.996%", "<0.0001%", "100%", "50%"]
    assert [wording.number(value) for value in (123456.7, 0.012345678, 1.5e-9)] == ["123,457", "0.01235", "1.5e−9"]


@pytest.mark.parametrize("colour", wording.COLOURS.values(), ids=wording.COLOURS)
def test_the_text_of_each_colour_meets_the_wcag_contrast(colour):
    def luminance(code):
        channels = np.array(list(bytes.fromhex(code))) / 255
        linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
        return linear @ [0.2126, 0.7152, 0.0722] + 0.05

    darker, lighter = sorted([luminance(colour.fill), luminance(colour.ink)])
    assert lighter / darker >= 4.5
