import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from dvbplan.threads import thread_count

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real networks and published instances, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the real data sets in ../shared/data, beside the checkout")
    return SHARED_DATA


@pytest.fixture
def brief_searches(monkeypatch):
    """A tenth of the work on fewer draws, for tests of what a plan promises rather than how good it is."""
    from dvbplan.optimization import optimizer

    def brief_state(problem, baseline, parameters, *others, state=optimizer.SearchState):
        sampling = replace(parameters.sampling, pool_draws=1 << 16, working_samples=10_000)
        return state(problem, baseline, replace(parameters, effort=0.1, sampling=sampling), *others)

    monkeypatch.setattr(optimizer, "SearchState", brief_state)


@pytest.fixture
def few_draws(monkeypatch):
    """Coverage under error is reported from a sixteenth of the draws."""
    monkeypatch.setattr("dvbplan.coverage.prediction_error.REPORT_DRAWS", 1 << 16)


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, driven by Playwright.

    Closed after each module, because Playwright keeps an event loop running that other tests would meet.
    """
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("needs Chromium on PATH")
    sync_api = pytest.importorskip("playwright.sync_api")
    with sync_api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=QUIET_BROWSER)
        yield chromium
        chromium.close()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow each test that needs the browser or the real data sets, directly or through a fixture."""
    for item in items:
        if {"browser", "shared_data"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """The cores that we may use, not the host's; and few enough, since each worker compiles for itself."""
    return min(thread_count(None), 8)


def fail_if_skipped_in_ci(report):
    if os.environ.get("CI", "").lower() == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_if_skipped_in_ci((yield))
