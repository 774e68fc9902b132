"""Take the README's pictures of the bundled example's map. Needs Playwright, and Chromium on PATH.

python maps/make_pictures.py [PLAN_FOLDER]
"""

import argparse
import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

import dvbplan

HERE = Path(__file__).resolve().parent
EXAMPLE = HERE.parent / "data" / "example" / "region.gpkg"
QUIET_BROWSER = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
TURNED_DOWN_DB = 10


def save_picture(page: Page, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    picture.save(HERE / name, optimize=True)


def turn_down_busiest_site(page: Page) -> None:
    page.get_by_role("radio", name="Gained and lost").check()
    page.get_by_role("radio", name="Transmitters").check()
    page.locator("#site-list tbody tr").first.click()
    page.get_by_role("radio", name="Areas").check()
    page.fill("#power", f"{float(page.input_value('#power')) - TURNED_DOWN_DB:g}")
    page.locator("#power").blur()
    page.mouse.move(0, 0)
    page.wait_for_selector("#share.estimate")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plan", nargs="?", type=Path, help="the example's plan; default: optimise it now")
    folder = parser.parse_args().plan
    with tempfile.TemporaryDirectory() as scratch:
        folder = folder or dvbplan.optimize(EXAMPLE).write(scratch)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_BROWSER)
            page = browser.new_page(viewport={"width": 1400, "height": 760}, device_scale_factor=1.5)
            page.goto((folder / "map.html").resolve().as_uri())
            page.wait_for_selector("body[data-state=live]")
            save_picture(page, "plan.png")
            turn_down_busiest_site(page)
            save_picture(page, "live.png")


if __name__ == "__main__":
    main()
