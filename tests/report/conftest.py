import os

import pytest

from marginwatch.report.page import write_report
from tests.report import simulated
from tests.report.browser import chromium, chromium_path, visit


@pytest.fixture(scope="session")
def review():
    return simulated.review()


@pytest.fixture(scope="session")
def review_page(review, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "latest.html"
    write_report(path, review.document, review.charts, simulated.history(review.document, 5), simulated.alerts())
    return path


# Playwright keeps an event loop running in this thread, which must not outlive the module and upset Prefect's tests.
@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        if os.environ.get("CI"):
            pytest.fail("CI needs Chromium on the PATH")
        pytest.skip("Chromium is not on the PATH")
    with chromium() as running:
        yield running


@pytest.fixture
def open_page(browser):
    """Opens reports, and fails the test if any of them logged, threw or requested anything."""
    faults, pages = [], []

    def open_page(path, link="", **options):
        pages.append(visit(browser, path, faults, link, **options))
        return pages[-1]

    open_page.faults = faults
    yield open_page
    for page in pages:
        page.close()
    assert faults == []
