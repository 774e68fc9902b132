import pytest

from dvbplan.report.map import render_map
from tests.report.map.pages import LAPTOP, Reader


@pytest.fixture
def read(browser, tmp_path):
    """Opens an outcome's page from disk. Afterwards it must have made no request and no error."""
    readers = []

    def open_page(outcome, screen=LAPTOP):
        readers.append(Reader(browser.new_page(**screen), tmp_path))
        readers[-1].open(render_map(outcome))
        return readers[-1]

    yield open_page
    for reader in readers:
        reader.page.context.close()
        assert reader.errors == []
        assert reader.requests == []
