import threading

import pytest

from napari_spiderpose.core.cores import side_by_side, single_core


def test_work_side_by_side_keeps_its_order_and_its_errors():
    assert side_by_side(lambda n: n * n, range(50)) == [n * n for n in range(50)]
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda n: 1 / n, [2, 1, 0])


def test_on_a_single_core_no_thread_is_started():
    with single_core():
        assert set(side_by_side(lambda _: threading.get_ident(), range(8))) == {
            threading.get_ident()
        }
