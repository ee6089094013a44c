"""The conclusions that the docs draw from the example sweeps, on a few days of their cases."""

from datetime import date
from pathlib import Path

import numpy as np

from sofc_p2p import load_study, open_results, run_study
from sofc_p2p.sweep.cases import cases_of

EXAMPLES = Path(__file__).parents[2] / "examples"


def figures(name, values, days, folder):
    """Of the case that has these values of the varied keys."""
    (case,) = (
        case for case in cases_of(load_study(EXAMPLES / name)) if tuple(case.settings.values()) == values
    )
    return open_results(run_study(case.study | {"days": days}, out=folder / "case.h5")).figures_as_dict()


def test_the_papers_rule_stops_trade_where_economic_cells_go_on(tmp_path):
    """Its ask is the gas price times 2.237 * 3.6 / 0.95 MJ/kWh, which meets 24 JPY/kWh at 2.83 JPY/MJ."""
    below, above, economic = (
        figures("gas_price_sweep.toml", (*values, 0), 1, tmp_path)
        for values in ((2.8, "follow_load"), (2.9, "follow_load"), (2.9, "economic"))
    )
    assert below["traded_kwh"] > 50 * above["traded_kwh"]
    assert economic["saving"] > 50 * above["saving"]
    assert economic["cost_with_p2p"] < above["cost_with_p2p"]


def test_the_gas_price_decides_between_cells_and_batteries_with_or_without_trade(tmp_path):
    def costs(*values):
        case = figures("pv_cells_or_batteries.toml", (date(2023, 1, 9), *values), 3, tmp_path)
        return np.array([case["cost_without_p2p"], case["cost_with_p2p"]])

    assert (costs(100, 0.5, 0) < costs(100, 0, 0.5)).all()
    alone, cells, batteries = costs(160, 0, 0), costs(160, 0.5, 0), costs(160, 0, 0.5)
    assert (batteries < cells).all()
    for without_p2p, with_p2p in (alone - cells, alone - batteries):
        assert 0 < without_p2p < with_p2p
