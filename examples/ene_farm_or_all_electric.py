"""In a Japanese street with PV, how do Ene-Farm homes and all-electric homes compare, and does trade help?

    pip install ".[pv]"
    python examples/ene_farm_or_all_electric.py [--days 365] [--start 2023-01-01] [--weather tokyo.epw]

Ten homes have an Ene-Farm fuel cell, and heat their rooms with gas. Ten are all-electric, with an EcoCute and
a heat pump. In each group half have PV, and all devices look ahead on perfect forecasts. The street is run
twice: once with trade only within each group, and once with trade between all homes.

Demand is synthetic, and the prices are examples with no standing charges. Without --weather, the weather is
pvlib's typical year for Greensboro, which lies at Tokyo's latitude but has colder winters.
"""

import argparse

import pandas as pd

import sofc_p2p

ECONOMIC = {"operation": "economic"}
EQUIPMENT = {
    "Ene-Farm": {
        "fuel_cell": {"preset": "ene_farm_2020"} | ECONOMIC,
        "space_heating": {"source": "boiler"},
    },
    "All-electric": {
        "fuel_cell": {"installed": False},
        "water_heater": {"preset": "ecocute"} | ECONOMIC,
        "space_heating": {"source": "heat_pump"} | ECONOMIC,
    },
}
GROUPS = {
    "Ene-Farm": [f"home{number}" for number in range(1, 11)],
    "All-electric": [f"home{number}" for number in range(11, 21)],
}
STREET = sofc_p2p.Study(
    timezone="Asia/Tokyo",
    demand={"homes": 20},
    tariff={
        "price": 34.0,
        "periods": [{"start": "23:00", "end": "07:00", "price": 26.0}],
        "export_price": 8.5,
    },
    gas={"price": 130.0, "unit": "m3"},
    space_heating={"preset": "japan_grade_5", "months": [11, 12, 1, 2, 3, 4]},
    homes={
        name: EQUIPMENT[group] | ({"pv": {"peak_kw": 4.0}} if place % 2 else {})
        for group, names in GROUPS.items()
        for place, name in enumerate(names)
    },
)


def compare(study: sofc_p2p.Study) -> pd.DataFrame:
    """The mean home of each group. The homes' demands differ, so each is set against itself."""
    apart = study.replace({"market.graph": "groups", "market.groups": GROUPS})
    within, between = (
        sofc_p2p.open_results(sofc_p2p.run_study(each, out=f"results/street-{name}.h5"))
        for name, each in (("apart", apart), ("together", study))
    )
    alone, together = between.figures_by_home("without_p2p"), between.figures_by_home("with_p2p")
    within_cost = within.figures_by_home("with_p2p")["cost"]
    by_home = {
        "Cost with only grid and boiler, JPY": alone["no_equipment_cost"],
        "Saved by its equipment, JPY": alone["no_equipment_cost"] - alone["cost"],
        "Saved by trade within its group, JPY": alone["cost"] - within_cost,
        "Saved by trade between the groups, JPY": within_cost - together["cost"],
        "Cost that is left, JPY": together["cost"],
        "Sold to neighbours, kWh": together["sold_kwh"],
        "Bought from neighbours, kWh": together["bought_kwh"],
        "CO2 without P2P, kg": alone["co2_kg"],
        "CO2 with P2P, kg": together["co2_kg"],
    }
    return pd.DataFrame({group: pd.DataFrame(by_home).loc[names].mean() for group, names in GROUPS.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--start", default="2023-01-01")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--weather", default="greensboro", help="an EPW or TMY3 file")
    args = parser.parse_args()
    table = compare(STREET.replace({"start": args.start, "days": args.days, "weather.file": args.weather}))
    print(f"The mean home over {args.days} days, on synthetic demand and the weather of {args.weather}:")
    print(table.to_string(float_format="{:z,.0f}".format))
    print("\nFor the street's pictures: sofc-p2p report results/street-together.h5")
