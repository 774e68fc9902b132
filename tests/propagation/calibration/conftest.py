import pytest

from tests.propagation.calibration.drives import Drive


@pytest.fixture(scope="session")
def drive(tmp_path_factory):
    return Drive(tmp_path_factory.mktemp("drive"))


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a small calibration's time."""
    monkeypatch.setattr("dvbplan.report.calibration.plots.picture", lambda *_: "")
