"""The map page: its size, the time to make, draw and change it, and the error of its estimates.

The peer for a slider is the compiled evaluator, recounting the same region on one thread.
For a country, name a predicted copy of gb/gb.gpkg.

    python benchmarks/map.py [--data ../shared/data] [--scenarios 20] [--time-limit S] [REGION.gpkg ...]
"""

import argparse
import shutil
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from measuring import RESULTS, print_table, transposed
from playwright.sync_api import Browser, Page, sync_playwright

import dvbplan
from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.evaluator import evaluate
from dvbplan.io.formats.powers import read_powers
from dvbplan.report.backdrop.scenery import backdrop_of
from dvbplan.report.files import write_handover_files
from dvbplan.report.map import render_map
from dvbplan.report.summary import summarise

QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# A timer set within a frame fires once that frame is painted.
PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
RECORD_STATES = f"""
window.stateMs = {{}};
new MutationObserver(async () => {{
  const state = document.body.dataset.state;
  window.stateMs[state] = await {PAINTED};
}}).observe(document, {{ subtree: true, attributeFilter: ["data-state"] }});
"""
MOVE_SLIDER = f"""async (share) => {{
  const slider = document.getElementById("power");
  const start = performance.now();
  slider.value = Number(slider.min) + share * (slider.max - slider.min);
  slider.dispatchEvent(new Event("input"));
  return (await {PAINTED}) - start;
}}"""


def choose_site(page: Page, site_id: str) -> None:
    page.fill("#search", site_id)
    page.press("#search", "Enter")
    page.evaluate(PAINTED)


def try_scenarios(page: Page, outcome: Outcome, count: int) -> dict[str, str]:
    """Each scenario moves three sites, drawn mostly from the strong ones, and may switch the last off."""
    region, rng = outcome.region, np.random.default_rng(0)
    sites = region.transmitters
    odds = np.where(sites.is_own, 10 ** (sites.erp_max_dbw / 20), 0)
    slider_ms, evaluator_ms, errors = [], [], []
    for scenario in range(count):
        page.locator("#views input").nth(scenario % 2).check()
        for site in rng.choice(len(sites), min(3, sites.is_own.sum()), replace=False, p=odds / odds.sum()):
            choose_site(page, sites.id[site])
            slider_ms.append(page.evaluate(MOVE_SLIDER, rng.uniform(0.4, 1)))
        if rng.random() < 0.5:
            page.uncheck("#on-air")
            page.evaluate(PAINTED)
        with page.expect_download() as download:
            page.click("#download")
        download.value.save_as(RESULTS / "map-powers.csv")
        powers = read_powers(RESULTS / "map-powers.csv", region, warn=lambda _: None)
        start = time.perf_counter()
        exact = evaluate(region, powers, threads=1).population
        evaluator_ms.append(1000 * (time.perf_counter() - start))
        shown = float(page.locator("#people data").last.inner_text().replace(",", ""))
        errors.append(abs(shown - exact) / exact)
        page.click("#reset")
    return {
        "Slider, median": f"{statistics.median(slider_ms):.0f} ms",
        "Slider, slowest": f"{max(slider_ms):.0f} ms",
        "Slider / evaluator": f"{statistics.median(slider_ms) / statistics.median(evaluator_ms):.2f}",
        "Error, median": f"{100 * statistics.median(errors):.4f} %",
        "Error, largest": f"{100 * max(errors):.4f} %",
    }


def measure(browser: Browser, path: Path, scenarios: int, time_limit: float | None) -> dict[str, Any]:
    outcome = dvbplan.optimize(path, time_limit=time_limit)._outcome
    start = time.perf_counter()
    backdrop_of(outcome.baseline.region)  # Kept from here on, for the page and the report.
    backdrop_s = time.perf_counter() - start
    render_map(outcome)  # Imports, and the location probabilities that a run's other files need as well.
    start = time.perf_counter()
    html = render_map(outcome)
    making_s = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as folder:
        summary, start = summarise(outcome), time.perf_counter()
        write_handover_files(outcome, summary, Path(folder))
        handover_s = time.perf_counter() - start
    file = RESULTS / f"map-{path.stem}.html"
    file.write_text(html, encoding="utf-8")

    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.add_init_script(RECORD_STATES)
    page.goto(file.resolve().as_uri())
    page.wait_for_function("stateMs.live || stateMs.static", timeout=120_000)
    state_ms = page.evaluate("stateMs")
    row = {
        "Size": f"{file.stat().st_size / 1e6:.1f} MB",
        "Made in": f"{making_s:.2f} s",
        "Relief and towns, besides": f"{backdrop_s:.2f} s",
        "Report, workbook and KMZ / page": f"{handover_s / making_s:.2f}",
        "Drawn after": f"{min(state_ms.values()) / 1000:.2f} s",
        "Live after": f"{state_ms['live'] / 1000:.2f} s" if "live" in state_ms else "static",
    }
    if "live" in state_ms:
        row |= try_scenarios(page, outcome, scenarios)
    page.close()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regions", nargs="*", type=Path, help="with grids; default: the two Welsh ones")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--scenarios", type=int, default=20)
    parser.add_argument("--time-limit", type=float, metavar="S", help="of the search for each page's plan")
    options = parser.parse_args()
    regions = options.regions or [options.data / "wales" / name for name in ("wales.gpkg", "wales-sfn.gpkg")]
    RESULTS.mkdir(exist_ok=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_BROWSER)
        rows = [measure(browser, path, options.scenarios, options.time_limit) for path in regions]
        browser.close()
    print_table("map", transposed(dict(zip((path.name for path in regions), rows, strict=True))))


if __name__ == "__main__":
    main()
