"""Users' scripts rely on everything in surface.txt, so it may grow but never shrink."""

import pytest

from tests import surface


@pytest.fixture(scope="module")
def present(tmp_path_factory):
    return surface.present(tmp_path_factory.mktemp("surface"))


@pytest.mark.slow
def test_nothing_public_is_removed_or_changed(present):
    assert not sorted(surface.recorded() - present)


def test_everything_public_is_recorded(present):
    assert not sorted(present - surface.recorded()), (
        "If these are meant to stay, run `python -m tests.surface`."
    )
