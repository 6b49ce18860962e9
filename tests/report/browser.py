"""Real Chromium, watched for errors and for requests."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

DESK = {"width": 1280, "height": 900}
PHONE = {"width": 390, "height": 844}

expect.set_options(timeout=30_000)  # a busy machine is no fault of the page


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=quiet)
        try:
            yield browser
        finally:
            browser.close()


def visit(browser, path, faults, link="", viewport=DESK, **options):
    """Open a report and wait for it. Whatever it logs, throws, asks or requests is added to `faults`."""
    page = browser.new_page(viewport=viewport, offline=True, **options)
    page.set_default_timeout(120_000)
    page.on("console", lambda message: faults.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: faults.append(f"error: {error.stack}"))
    page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda it: it.url.startswith((path.as_uri(), "data:")) or faults.append(f"request: {it.url}"))
    page.goto(path.as_uri() + link)
    if options.get("java_script_enabled", True):
        page.wait_for_selector("html[data-ready], html:not(.scripted)", state="attached")
    return page
