"""The example of a seller who shades its ask."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = str(ROOT / "examples" / "shaded_ask.py")


def test_only_a_seller_with_no_rival_gains_and_each_lost_kwh_costs_the_grids_margin():
    example = runpy.run_path(EXAMPLE)
    alone, rivalled = (example["gains"](example["study_with"](rivals, days=1), [4]) for rivals in (0, 3))
    assert alone.seller[4] > 1 and alone.buyers[4] < -1
    assert rivalled.seller[4] < -1 and rivalled.rivals[4] > 1
    # A kWh that is no longer traded is imported at 24 JPY and exported at 8.
    assert alone["all"][4] == pytest.approx((alone.sold_kwh[4] - alone.sold_kwh[0]) * (24 - 8), abs=1e-6)


@pytest.mark.slow
def test_the_docs_show_what_it_prints(capsys):
    runpy.run_path(EXAMPLE, run_name="__main__")
    assert capsys.readouterr().out in (ROOT / "docs" / "agents.md").read_text(encoding="utf-8")
