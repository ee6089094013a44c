import pytest

from tests.results.samples import FLAT_CELL, ODD_NAMES, TWO_HOMES_KW, add_pv, renamed, results_of


@pytest.fixture(scope="session")
def paper_day(tmp_path_factory):
    return results_of(tmp_path_factory.mktemp("paper"))


@pytest.fixture(scope="session")
def two_homes(tmp_path_factory):
    return results_of(tmp_path_factory.mktemp("two"), FLAT_CELL, TWO_HOMES_KW)


@pytest.fixture(scope="session")
def odd_names(tmp_path_factory, paper_day):
    return renamed(paper_day, tmp_path_factory.mktemp("odd") / "odd.h5", ODD_NAMES)


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    """Eight days with a clock change, PV, an outage, forecast errors, a fee and a home with no cell."""
    study = {
        "start": "2024-03-27",
        "days": 8,
        "timezone": "Europe/Berlin",
        "currency": "EUR",
        "demand": {"homes": 6},
        "tariff": {"price": 0.35, "export_price": 0.08},
        "gas": {"price": 0.025},
        "market": {"fee": 0.01, "method": "central"},
        "forecast": {"method": "noisy"},
        "grid": {"outages": [{"start": "2024-03-28 12:00", "end": "2024-03-28 22:00"}]},
        "homes": {"home6": {"fuel_cell": {"installed": False}}},
    }
    return results_of(tmp_path_factory.mktemp("eventful"), study, extend=add_pv)
