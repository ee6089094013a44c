"""The example on Ene-Farm and all-electric homes."""

import runpy
import sys
from pathlib import Path

import pytest

from tests.helpers import read_cases

EXAMPLE = Path(__file__).parents[2] / "examples" / "ene_farm_or_all_electric.py"


def test_in_winter_the_cells_sell_to_the_heat_pumps_and_both_groups_gain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, "--days", "3"])
    table = runpy.run_path(str(EXAMPLE), run_name="__main__")["table"]
    assert (table.loc["Saved by trade between the groups, JPY"] > 0).all()
    sold_kwh = table.loc["Sold to neighbours, kWh"] - table.loc["Bought from neighbours, kWh"]
    assert sold_kwh["Ene-Farm"] == pytest.approx(-sold_kwh["All-electric"]) and sold_kwh["Ene-Farm"] > 0

    (_, apart), (_, together) = (read_cases(f"results/street-{name}.h5") for name in ("apart", "together"))
    assert apart.p2p_kw[:, :10].sum(axis=1) == pytest.approx(0, abs=1e-9)
    assert not (together.boiler_gas_mj + together.fuel_cell_gas_mj)[:, 10:].any()
    assert table.loc["Cost that is left, JPY"].sum() == pytest.approx(together.cost.sum() / 10)
