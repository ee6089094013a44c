"""Every release must open a file of format version 1, whole.

`format_1.h5.gz` is a run of release 0.1.0: four synthetic homes for half a day, with PV, an outage, forecast
errors and a fee. Never remake it. A new format version gets a file of its own.
"""

import gzip
from pathlib import Path

import numpy as np
import pytest

from sofc_p2p.results import open_results, write_report
from tests.helpers import read_cases


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "format_1.h5"
    path.write_bytes(gzip.decompress((Path(__file__).parent / "5dc4875" / "format_1.h5.gz").read_bytes()))
    return open_results(path)


def test_every_dataset_reads_as_it_was_written(stored):
    assert [len(stored.datasets(case)) for case in stored.cases] == [32, 41]
    for case, written in zip(stored.cases, read_cases(stored.path), strict=True):
        for name in stored.datasets(case):
            values = written.recorded.p_mw if name == "recorded/p_mw" else written[name]
            assert np.array_equal(stored.table(name, case), values, equal_nan=True), name
    assert stored.table("cost").index[0].isoformat() == "2024-01-01T00:00:00+09:00"


def test_its_trades_history_and_settings(stored):
    assert len(stored.trades()) == 30
    assert stored.pair_totals()["kwh"].sum() == pytest.approx(4.159681)
    assert (stored.history_steps, len(stored.history())) == ((11,), 500)
    assert (stored.study.market.fee, stored.study.forecast.method) == (1, "noisy")


def test_its_figures_of_merit(stored):
    expected = {
        "saving": 61.72753,
        "traded_kwh": 4.159681,
        "mean_price": 10.93031,
        "import_kwh_without_p2p": 3.725,
        "import_kwh_with_p2p": 0.4841204,
        "generation_kwh_with_p2p": 32.07837,
        "curtailed_kwh_with_p2p": 5.361688,
    }
    figures = stored.figures_as_dict()
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert not any("not defined" in warning for warning in stored.warnings)


def test_its_report_has_every_picture(stored):
    assert write_report(stored.path).read_text(encoding="utf-8").count("<img") == 11
