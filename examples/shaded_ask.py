"""Does a seller gain by asking more than its cost, and what does that cost the others?

python examples/shaded_ask.py

A home with PV adds a markup to its asks. It does so once as the only seller to four neighbours, and once
beside three rivals. Its true cost is the export price that it gives up. The others keep the default rule and
do not answer back. The demand is synthetic, and the weather is a typical year's, which needs the extra `pv`.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import sofc_p2p

SELLER, BUYERS = "home1", ["home2", "home3", "home4", "home5"]
MARKUPS = (2, 4, 6, 8, 12, 16)  # JPY/kWh
DAYS, STEP_HOURS = 7, 1


def study_with(rivals, days=DAYS):
    return {
        "start": "2024-06-03",
        "days": days,
        "step_minutes": 60 * STEP_HOURS,
        "timezone": "America/New_York",
        "weather": {"file": "greensboro"},
        "demand": {"homes": 1 + len(BUYERS) + rivals},
        "tariff": {"price": 24, "export_price": 8},
        "fuel_cell": {"installed": False},
        "pv": {"peak_kw": 6},
        "homes": {name: {"pv": {"installed": False}} for name in BUYERS},
        "market": {"method": "central"},
    }


def shading_by(markup):
    def bidder(observation, orders):
        return [
            each | {"price": each["price"] + markup} if each["side"] == "sell" else each for each in orders
        ]

    return bidder


def outcome(study, markup):
    """Each home's cost with P2P, and the kWh that the seller sells."""

    def extend(world, community):
        sofc_p2p.add_bidder(world, community, shading_by(markup), homes=[SELLER])

    with TemporaryDirectory() as folder:
        path = sofc_p2p.run_study(study, extend=extend, out=Path(folder, "run.h5"), progress=False)
        results = sofc_p2p.open_results(path)
        sold_kw = (-results.table("p2p_kw")[SELLER]).clip(lower=0)
        return results.table("cost").sum(), sold_kw.sum() * STEP_HOURS


def gains(study, markups=MARKUPS):
    """A row for each markup. A gain is the fall in cost, against the run with no markup."""
    outcomes = {markup: outcome(study, markup) for markup in (0, *markups)}
    plain_cost, _ = outcomes[0]
    rows = {}
    for markup, (cost, sold_kwh) in outcomes.items():
        gain = plain_cost - cost
        rows[markup] = {
            "sold_kwh": sold_kwh,
            "seller": gain[SELLER],
            "rivals": gain.drop([SELLER, *BUYERS]).sum(),
            "buyers": gain[BUYERS].sum(),
            "all": gain.sum(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(columns="markup")


if __name__ == "__main__":
    print(f"Gains in JPY over {DAYS} days, by the seller's markup in JPY/kWh")
    for title, rivals in (("As the only seller", 0), ("Beside three rivals", 3)):
        print(f"\n{title}\n{(gains(study_with(rivals)).round(1) + 0.0).to_string()}")
