"""Remake docs/watch-list.png from the fleet example: python -m docs.make_watch_list (needs Chromium)."""

import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from PIL import Image

from tests.report.browser import chromium, visit

PICTURE = Path(__file__).with_name("watch-list.png")
WIDTH = 1200


def main():
    command = Path(sys.executable).with_name("marginwatch")
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        fleet = Path(folder) / "fleet"
        subprocess.run([command, "init", fleet, "--example", "fleet"], check=True, stdout=subprocess.DEVNULL)
        # An earlier run gives the page something to compare with.
        for day in (date.today() - timedelta(days=3 * 365), date.today()):
            run = [command, "run", fleet, "--direct", "--as-of", day.isoformat()]
            subprocess.run(run, check=True, stdout=subprocess.DEVNULL)
        faults = []
        page = visit(browser, fleet / "reports" / "latest.html", faults, viewport={"width": WIDTH, "height": 900})
        box = page.locator("#watch-list").bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 16}
        page.screenshot(path=PICTURE, full_page=True, clip=clip)
    if faults:
        raise SystemExit("\n".join(faults))
    Image.open(PICTURE).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
