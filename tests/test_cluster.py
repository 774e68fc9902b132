import socket
import sys
from contextlib import closing

import pytest

from dvbplan import InputError, cluster
from dvbplan.cluster import map_as_done


@pytest.mark.parametrize("threads", [1, 3])
def test_every_item_comes_back_once_with_its_index(threads):
    results = list(map_as_done(pow, 2, range(5, 25), threads=threads))
    assert sorted(results) == [(index, 2 ** (index + 5)) for index in range(20)]


def test_closing_cancels_what_has_not_begun():
    begun = []
    with closing(map_as_done(list.append, begun, range(1000), threads=2)) as results:
        next(results)
    assert 1 <= len(begun) <= 4


def test_a_tasks_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_as_done(divmod, 1, [1, 0, 2], threads=2))


@pytest.mark.parametrize("address", ["", " ", "8786", ":8786", "tcp://:8786"])
def test_an_address_without_a_host_is_refused_before_dask_sees_it(address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="not an address"):
        map_as_done(pow, 2, [1], scheduler=address)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dvbplan\[dask\]"):
        list(map_as_done(pow, 2, [1], scheduler="tcp://127.0.0.1:1"))


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at '{address}'"):
            list(map_as_done(pow, 2, [1], scheduler=address))
