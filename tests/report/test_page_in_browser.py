import re
import shutil
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from marginwatch.assessment.document import assess
from marginwatch.assessment.margin.day_cache import Update
from marginwatch.report import wording
from marginwatch.report.page import render, write_report
from marginwatch.report.page.details import Details
from tests.margin import fleets
from tests.report import simulated
from tests.report.browser import DESK, PHONE

NAMES = "#watch-table > tbody > tr > th > a"
MARKUP = " </script></title><img src=x onerror=alert(1)><!-- \"'&amp; {{7*7}} #&horizon=5%+ é"


def row(page, name):
    return page.locator("#watch-table > tbody > tr[data-position]").filter(has=page.get_by_role("link", name=name))


def drawn_points(page, selector):
    """The centres, in pixels, of the dots in a layer."""
    path = page.locator(selector).first.get_attribute("d")
    return np.array([(float(x) + float(r), float(y)) for x, y, r in re.findall(r"M([-\d.]+),([-\d.]+)a([\d.]+)", path)])


def level(page, selector):
    return float(re.match(r"M[\d.]+,([-\d.]+)H", page.locator(selector).first.get_attribute("d"))[1])


def test_the_first_screen_has_the_verdict_the_warnings_the_changes_and_the_list(open_page, review_page):
    page = open_page(review_page)
    expect(page.locator(".verdict h2")).to_have_text("2 of 5 subsystems are red today")
    for reason in ("squeeze has been measured at or past its limit", "Failures are coming faster"):
        expect(page.locator("#attention li", has_text=reason)).to_be_in_viewport()
    expect(page.locator("#changes")).to_contain_text("Changed since 1 Mar 2025")
    expect(row(page, "Pump").get_by_text("worsening")).to_be_in_viewport()
    expect(page.locator(NAMES).last).to_be_in_viewport()


def test_without_scripts_every_cell_still_names_its_colour(open_page, review_page, review):
    page = open_page(review_page, java_script_enabled=False)
    for subsystem in review.document["subsystems"]:
        shown = row(page, subsystem["name"]).locator(".cell b").all_inner_texts()
        assert [text.split()[1].lower() for text in shown] == [cell["colour"] for cell in subsystem["cells"]]
    assert not page.locator("#search").is_visible()


def test_a_cell_opens_its_driver_with_the_evidence(open_page, review_page, review):
    page = open_page(review_page)
    row(page, "Tank").locator(".cell").nth(2).click()
    wall = review.document["parameters"][1]
    expect(page.locator(".parameter > summary > b")).to_have_text(["wall", "weld"])
    evidence = page.locator(".panel .evidence")
    for text in (wall["explanation"], "One unit's path", "Defective", "Lower limit 6", "Initial 9.4", "Refit"):
        expect(evidence).to_contain_text(text)
    expect(evidence.locator(".plot").first).to_contain_text(f"Zero margin {wording.day_text(wall['zero_margin_date'])}")
    expect(evidence.locator("tr.chosen td.n").first).to_have_text(wording.index_text(wall["cells"][2]["ei"]))
    expect(evidence.locator(".shares tbody tr")).to_have_count(6)
    assert len(drawn_points(page, ".halves .plot path.points")) == 6
    page.get_by_text("weld", exact=True).first.click()
    expect(page.locator(".panel .forecast .plot")).to_have_count(2)


def test_readings_are_drawn_where_they_belong(open_page, review_page, review):
    page = open_page(review_page, "#subsystem=Tank&parameter=wall")
    page.get_by_role("button", name="Readings").click()
    rows = slice(*review.charts.offsets[1:3])
    plain = review.charts.mark[rows] == 0
    ages, values = review.charts.age[rows][plain], review.charts.value[rows][plain]
    points = drawn_points(page, ".forecast .plot path.points.tone-reading")
    limit, initial = level(page, ".forecast path.level.tone-limit"), level(page, ".forecast path.level.tone-muted")
    pixels_a_millimetre = (initial - limit) / (review.document["parameters"][1]["iac"] - 6)
    assert points[:, 1] == pytest.approx(limit + (values - 6) * pixels_a_millimetre, abs=0.25)
    assert points[:, 0] == pytest.approx(np.interp(ages, [0, 10], points[[0, -1], 0]), abs=0.25)

    lowest = values.argmin()
    page.locator(".forecast .plot").hover(position={"x": points[lowest, 0], "y": points[lowest, 1] + 2})
    expect(page.locator(".forecast .tip")).to_contain_text(f"mm: {values[lowest]:g}")


def test_a_cell_that_a_test_log_decides_opens_on_that_verdict(open_page, review_page):
    page = open_page(review_page)
    row(page, "Pump").locator("button.cell").first.click()
    expect(page.locator(".panel .finding b").first).to_have_text("test log")
    expect(page.locator(".panel .finding").first).to_contain_text("sets the colour")
    expect(page.locator(".panel").get_by_text("sets the colour")).to_have_count(1)


def test_search_filter_and_order(open_page, review_page):
    page = open_page(review_page)
    page.fill("#search", "WELD")
    expect(page.locator(NAMES)).to_have_text(["Tank"])
    page.click(NAMES)
    expect(page.locator(".parameter[open] > summary > b")).to_have_text("weld")
    page.fill("#search", "no such thing")
    expect(page.locator("#watch-pager")).to_contain_text("No subsystem matches")
    page.fill("#search", "")
    page.select_option("#order", "name")
    expect(page.locator(NAMES)).to_have_text(["Cable", "Frame", "Pump", "Seal", "Tank"])
    page.select_option("#show", "red")
    page.select_option("#when", label="Today")
    expect(page.locator(NAMES)).to_have_text(["Pump", "Seal"])
    page.select_option("#show", "flagged")
    expect(page.locator(NAMES)).to_have_text(["Pump"])
    page.select_option("#parameter-show", "green")
    page.select_option("#parameter-order", "name")
    expect(page.locator("#parameter-table tbody a")).to_have_text(["loss", "weld"])
    page.locator("#parameter-table").get_by_role("link", name="loss").click()
    expect(page.locator(".panel h3")).to_have_text("Cable, today")


def test_ordering_by_cost_at_risk_puts_the_unknown_first(open_page, review, tmp_path):
    costs = {"Cable": 30, "Tank": 500, "Pump": None, "Seal": 0, "Frame": 70}
    subsystems = [it | {"cost_at_risk": [costs[it["name"]]] * 5 + [1]} for it in review.document["subsystems"]]
    write_report(tmp_path / "page.html", review.document | {"subsystems": subsystems}, review.charts)
    page = open_page(tmp_path / "page.html")
    page.select_option("#order", "cost")
    expect(page.locator(NAMES)).to_have_text(["Pump", "Tank", "Frame", "Cable", "Seal"])
    expect(page.locator("td.cost")).to_have_text(["unknown", "500", "70", "30", "0"])
    page.select_option("#when", label="30 years")
    expect(page.locator("td.cost")).to_have_text(["1"] * 5)


def test_the_keyboard_reaches_opens_and_closes_a_cell(open_page, review_page):
    page = open_page(review_page)
    for key in ("/", "Tab", "Tab", "Tab", "Tab", "ArrowDown", "ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    second = page.locator(NAMES).nth(1).inner_text()
    expect(page.locator(".panel h3")).to_have_text(f"{second}, in 5 years")
    assert page.url.endswith(f"#subsystem={second}&horizon=5")
    page.keyboard.press("Escape")
    expect(page.locator(".panel")).to_have_count(0)
    expect(row(page, second).locator(".cell").nth(1)).to_be_focused()


@pytest.mark.parametrize("viewport", [DESK, PHONE], ids=["desk", "phone"])
def test_every_section_draws_and_nothing_spills_sideways(open_page, review_page, viewport):
    page = open_page(review_page, "#subsystem=Tank", viewport=viewport)
    expect(page.locator(".panel .plot")).to_have_count(2)
    expect(page.locator("#growth .plot")).to_have_count(4)
    expect(page.locator("#structural .plot")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") == viewport["width"]
    assert page.locator("#watch-table .cell").first.bounding_box()["width"] > 44
    assert page.locator("#watch-list .scroll").first.evaluate("it => it.scrollWidth - it.clientWidth") <= 1
    assert not re.search(r"\b(NaN|undefined|null|None|Infinity)\b", page.inner_text("body"))


def test_markup_in_names_stays_text(open_page, tmp_path):
    hostile = simulated.review(MARKUP)
    write_report(tmp_path / "page.html", hostile.document, hostile.charts, None, simulated.alerts(MARKUP))
    page = open_page(tmp_path / "page.html")
    assert page.title().startswith("Simulated plant" + MARKUP)
    page.locator("#parameter-table").get_by_role("link", name="wall").click()
    expect(page.locator(".panel h3")).to_have_text(f"Tank{MARKUP}, today")
    page.reload()
    expect(page.locator(".forecast .plot")).to_contain_text("mm" + MARKUP)
    page.locator("#attention a").first.click()
    expect(page.locator(".panel h3")).to_have_text(f"Seal{MARKUP}, today")
    for section in ("changes", "growth", "structural", "functions", "quality", "alerts"):
        expect(page.locator(f"#{section}")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0


def test_the_policy_stops_a_script_that_is_not_the_pages_own(open_page, review_page, tmp_path):
    altered = review_page.read_text("utf-8").replace("</main>", "<script>document.title = 'ran'</script></main>")
    (tmp_path / "page.html").write_text(altered, "utf-8")
    assert open_page(tmp_path / "page.html").title() != "ran"
    assert "Content Security Policy" in open_page.faults.pop()


@pytest.mark.campaign
def test_a_large_fleet_is_paged_and_a_link_reaches_its_last_parameter(open_page, tmp_path):
    fleet = simulated.large_fleet(260, 12, 130)
    write_report(tmp_path / "page.html", fleet.document, fleet.charts)
    page = open_page(tmp_path / "page.html")
    page.select_option("#order", "position")
    expect(page.locator(NAMES)).to_have_count(100)
    page.evaluate("location.hash = 'subsystem=Subsystem%20129&parameter=parameter%20259'")
    expect(page.locator("#watch-pager")).to_contain_text("101 to 130 of 130")
    points = drawn_points(page, ".forecast .plot path.points")
    assert np.corrcoef(points[:, 1], fleet.charts.value[-12:])[0, 1] < -0.999
    plain = open_page(tmp_path / "page.html", java_script_enabled=False)
    assert plain.locator(f"{NAMES}:visible").count() == 130


def test_an_update_shows_its_changed_parameters_and_not_the_blocks_of_the_days_first_page(open_page, tmp_path):
    def assessed(*slopes):
        series = [fleets.surveys(slope, ages=range(10 + n), each=1, seed=n) for n, slope in enumerate(slopes)]
        return assess(fleets.fleet(series))

    def evidence(name, document, details):
        write_report(tmp_path / name, document, details=details)
        found = []
        for entry in document["parameters"]:
            page = open_page(tmp_path / name, f"#subsystem={entry['subsystem']}&parameter={entry['name']}")
            expect(page.locator(".forecast .plot path.points").first).to_be_attached()
            expect(page.locator("body")).to_contain_text(f"{entry['n']} readings")
            found.append(page.locator("main").inner_html())
        return found

    first = assessed(0, 0, 0)
    later = assessed(0, -0.5, -0.2)
    kept = {}
    list(Details(first.document, first.charts, Update("day", []), kept))
    update = evidence("update.html", later.document, Details(later.document, later.charts, Update("day", [1, 2]), kept))
    (first_block,) = kept.values()
    assert first_block.decode() in (tmp_path / "update.html").read_text("utf-8")
    assert update == evidence("whole.html", later.document, Details(later.document, later.charts))


def test_rows_built_by_the_script_read_as_the_written_ones(open_page, review_page, review, tmp_path, monkeypatch):
    monkeypatch.setattr(render, "WRITTEN_ROWS", 0)
    write_report(tmp_path / "page.html", review.document, review.charts)
    built, written = (open_page(path).locator("#watch-table") for path in (tmp_path / "page.html", review_page))
    assert built.inner_text() == written.inner_text()
    assert "Only the 0 most urgent of 5 subsystems" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.campaign
def test_awkward_series_open_with_every_reading_in_the_frame(open_page, tmp_path):
    result = simulated.awkward()
    write_report(tmp_path / "page.html", result.document, result.charts)
    page = open_page(tmp_path / "page.html")
    marks = np.split(result.charts.mark, result.charts.offsets[1:-1])
    for entry, mark in zip(result.document["parameters"], marks, strict=True):
        row(page, entry["subsystem"]).locator(".cell").first.click()
        expect(page.locator(".panel .lead")).to_have_text(entry["explanation"])
        assert not re.search(r"\b(NaN|undefined|null|Infinity)\b", page.inner_text(".panel"))
        if count := np.count_nonzero(mark == 0):
            points = drawn_points(page, ".forecast .plot path.points")
            x, y, width, height = map(float, page.get_attribute(".forecast .plot > svg", "viewBox").split())
            assert len(points) == count
            assert (points >= [x, y]).all() and (points <= [x + width, y + height]).all()


def test_scant_data_gives_words_and_never_a_broken_figure(open_page, tmp_path):
    result = simulated.scant()
    write_report(tmp_path / "page.html", result.document, result.charts)
    page = open_page(tmp_path / "page.html", "#subsystem=trials&horizon=0.5")
    expect(page.locator(".panel")).to_contain_text("trials, in 0.5 years")
    expect(page.locator("#growth")).to_contain_text("Reliability of each configuration")
    for entry in result.document["growth"] + result.document["concerns"] + result.document["plans"]:
        assert entry["statement"] in page.inner_text("#growth")
    expect(page.locator("#structural")).to_contain_text(result.document["structural"][0]["rejected"][0]["reason"])
    expect(page.locator("#functions .figures")).to_contain_text("unknown")
    assert not re.search(r"\b(NaN|nan|undefined|null|None|Infinity)\b", page.inner_text("body"))


def test_a_thinned_series_says_so(open_page, tmp_path):
    fleet = simulated.large_fleet(1, 20_000, 1)
    write_report(tmp_path / "page.html", fleet.document, fleet.charts)
    page = open_page(tmp_path / "page.html", "#subsystem=Subsystem%200")
    expect(page.locator(".forecast .note")).to_contain_text("of 20,000 readings are drawn")


def test_printing_adds_the_evidence_and_leaves_the_screen_as_it_was(open_page, review_page, tmp_path):
    page = open_page(review_page, "#subsystem=Cable")
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    expect(page.locator(".panel h3")).to_be_visible()
    expect(page.locator("#evidence")).to_be_empty()
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is needed to read the PDF")
    text = subprocess.run(["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True, text=True).stdout
    assert "Watch list" in text.split("\f")[0]
    for wanted in (
        "Seal: squeeze",
        "Readings and forecast",
        "Mean time between failures",
        "Rejected rows",
        "Provenance",
    ):
        assert wanted in text
    assert "Most urgent" not in text
