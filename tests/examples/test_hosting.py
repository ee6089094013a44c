"""The example on hosting capacity."""

import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "hosting_capacity.py"


def test_the_hosted_roofs_just_reach_the_limit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(EXAMPLE))
    alone = example["EQUIPMENT"]["PV alone"]
    results = example["run"](alone, example["hosting"](alone)["Hosted, kW a roof", "with_p2p"])
    assert results.table("voltage_pu").max(axis=None) == pytest.approx(1.08, abs=5e-4)
    assert results.table("transformer_loading_percent").max() < 100
    assert results.table("line_loading_percent").max() < 100


@pytest.mark.slow
def test_exporting_cells_take_room_and_trading_alone_moves_no_power(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hosted_kw = runpy.run_path(str(EXAMPLE), run_name="__main__")["table"]["Hosted, kW a roof"]
    assert hosted_kw.loc["PV alone", "with_p2p"] == pytest.approx(hosted_kw.loc["PV alone", "without_p2p"])
    assert (hosted_kw.loc["Cells at rated output"] < hosted_kw.loc["PV alone"] - 1).all()
