"""The pictures: their files, their text and the numbers that they draw."""

import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text

from sofc_p2p import InputError
from sofc_p2p.results import figures, open_results, write_report
from sofc_p2p.results.figures import _canvas, _timeline
from sofc_p2p.results.store import stored
from tests.helpers import demand_frame
from tests.results.samples import FLAT_CELL, ODD_NAMES, TWO_HOMES_KW, between_peers, renamed, results_of

# matplotlib only warns of a missing glyph or a collapsed layout.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


_OF_EQUIPMENT = ("curtailment", "loading", "storage", "voltage")


@pytest.fixture(scope="module")
def equipped(tmp_path_factory):
    """A June day with PV, batteries and an outage, on a benchmark feeder."""
    for library in ("pvlib", "power_grid_model"):
        pytest.importorskip(library)
    study = {
        "start": "2024-06-10",
        "demand": {"homes": 4},
        "pv": {"peak_kw": 6},
        "weather": {"file": "greensboro"},
        "battery": {"capacity_kwh": 2},
        "battery_share": 0.5,
        "feeder": {"net": "ieee_european_lv", "max_voltage_pu": 1.08},
        "market": {"method": "central"},
        "grid": {"outages": [{"start": "2024-06-10 13:00", "end": "2024-06-10 14:00"}]},
    }
    return results_of(tmp_path_factory.mktemp("equipped"), study)


def texts(figure):
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def area(band):
    """Of a filled band, in hours times its unit."""
    days, height = band.get_paths()[0].vertices.T
    days = days - days.min()
    return 24 * abs(days @ np.roll(height, 1) - height @ np.roll(days, 1)) / 2


@pytest.mark.parametrize("name", figures.__all__)
def test_each_is_saved_as_svg_pdf_and_png_with_odd_names(request, odd_names, tmp_path, name):
    results = between_peers(odd_names, tmp_path / "peers.h5") if name == "messages" else odd_names
    if name in _OF_EQUIPMENT:
        results = request.getfixturevalue("equipped")
    settings = dict(matplotlib.rcParams)
    figure = getattr(figures, name)(results)
    for kind in ("svg", "pdf", "png"):
        figure.savefig(tmp_path / f"figure.{kind}")
        figure.set_layout_engine("none")  # the layout is most of the work, and is done
    assert ElementTree.parse(tmp_path / "figure.svg").getroot().tag.endswith("svg")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert matplotlib.image.imread(tmp_path / "figure.png").std() > 0.02
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize("name", ["demand", "supply", "roles", "convergence", "trade_matrix", "savings"])
def test_names_are_drawn_letter_for_letter(odd_names, name):
    drawn = texts(getattr(figures, name)(odd_names))
    for home in ODD_NAMES:
        labels = [text for text in drawn if home in text.get_text()]
        assert labels, home
        assert not any(label.get_parse_math() for label in labels)


def test_a_character_that_no_font_has_is_spelt_out(paper_day, tmp_path):
    figure = figures.savings(renamed(paper_day, tmp_path / "x.h5", ["집", *"bcdef"]))
    figure.savefig(tmp_path / "figure.png")
    assert figure.axes[0].get_yticklabels()[0].get_text() == r"\uc9d1"


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("demand", "Demand of a home (kW)"),
        ("price", "Price (EUR/kWh)"),
        ("savings", "Saving over the run (EUR)"),
        ("trade_matrix", "Energy sold (kWh)"),
        ("import_duration", "Time at or above this import (h)"),
        ("heat", "Heat in the cells' tanks (MJ)"),
        ("roles", "Time (Europe/Berlin) from 2024-03-27"),
        ("price", "Outage"),
    ],
)
def test_axes_have_their_units(eventful, name, label):
    assert label in [text.get_text() for text in texts(getattr(figures, name)(eventful))]


@pytest.mark.parametrize("most_periods", [400, 100, 10])
def test_the_area_of_each_source_is_its_energy_at_any_resolution(eventful, monkeypatch, most_periods):
    monkeypatch.setattr(_timeline, "_MOST_PERIODS", most_periods)
    monkeypatch.setattr(stored, "_BLOCK_VALUES", 100)
    figure, merit = figures.community_supply(open_results(eventful.path)), eventful.figures_of_merit()
    for axes, case in zip(figure.axes, eventful.cases, strict=True):
        kwh = {
            to_hex(band.get_facecolor(), band.get_alpha() is not None): area(band)
            for band in axes.collections
        }
        assert kwh["#d55e00"] == pytest.approx(merit[case]["import_kwh"])
        assert kwh["#d55e0073"] == pytest.approx(merit[case]["export_kwh"])
        assert kwh["#222222"] == pytest.approx(merit[case]["unserved_kwh"])
        assert kwh.get("#009e73", 0) == pytest.approx(merit[case]["traded_kwh"])


def test_prices_savings_partners_and_imports_by_hand(two_homes):
    segments = figures.price(two_homes).axes[0].collections[0].get_segments()
    assert [segment[0, 1] for segment in segments if len(segment)] == pytest.approx([13.5, 20.64])
    bars = figures.savings(two_homes).axes[0].patches
    assert [bar.get_width() for bar in bars] == pytest.approx([2.289, 1.911])
    matrix = figures.trade_matrix(two_homes).axes[0]
    assert matrix.get_ylabel() == "Seller"
    assert np.asarray(matrix.collections[0].get_array()) == pytest.approx(np.array([[0, 0.25], [0, 0]]))
    curve = figures.import_duration(two_homes).axes[0].lines[0]
    assert curve.get_xydata() == pytest.approx(np.array([[0, 0.5], [0.5, 0.3], [1, 0], [1.5, 0]]))


def test_the_fuel_line_is_the_papers(paper_day):
    assert "2.042 P + 0.06323" in [text.get_text() for text in texts(figures.linear_fits(paper_day))]


def test_many_homes_are_aggregated(tmp_path):
    results = results_of(tmp_path, {"demand": {"homes": 230}, "days": 0.125, "market": {"method": "central"}})
    assert len(figures.demand(results).axes) == 1
    assert len(figures.supply(results).axes) == 12
    assert figures.roles(results).axes[0].collections[0].get_array().shape == (200, 6)
    assert figures.trade_matrix(results).axes[0].collections[0].get_array().shape == (20, 20)
    ranked = figures.savings(results).axes[0].patches[0].get_data().values
    assert ranked.tolist() == pytest.approx(sorted(results.figures_by_home()["saving"], reverse=True))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (figures.convergence, '"central" records no iterations'),
        (figures.messages, "does not hold messages"),
        (lambda results: figures.supply(results, ["hom1"]), "did you mean 'home1'"),
        (lambda results: figures.linear_fits(results, "home6"), "no home 'home6' with a fuel cell"),
    ],
)
def test_what_cannot_be_drawn_is_explained(eventful, draw, message):
    with pytest.raises(InputError, match=message):
        draw(eventful)


def test_storage_and_pv_are_sources_of_their_own(tmp_path):
    """Of 3 kW of PV, 1 is used, 1 stored and 1 exported. The battery then meets half of the load."""
    demand_frame([[3.0], [0.0]]).to_csv(tmp_path / "roof.csv", index_label="time")
    study = {
        "fuel_cell_share": 0,
        "pv": {"file": {"path": tmp_path / "roof.csv", "unit": "kW"}},
        "battery": {"capacity_kwh": 2, "charge_efficiency": 1, "discharge_efficiency": 1},
    }
    results = results_of(tmp_path, study, [[1.0], [2.0]])
    for figure in (figures.community_supply(results), figures.supply(results)):
        labels = [text.get_text() for text in figure.legends[0].get_texts()]
        assert labels == [
            "Own PV",
            "From the battery",
            "From the grid",
            "To the battery",
            "To the grid",
            "Demand",
        ]
        assert [area(band) for band in figure.axes[0].collections] == pytest.approx([0.5] * 5)
    *stored_kwh, full = figures.storage(results).axes[0].lines
    assert [line.get_ydata().tolist() for line in stored_kwh] == [[0.5, 0, 0]] * 2
    assert full.get_ydata() == [2, 2]


def test_prices_that_vary_are_drawn_step_by_step(tmp_path):
    window = {"start": "00:30", "end": "01:00"}
    study = FLAT_CELL | {
        "gas": {"price": 1, "periods": [window | {"price": 2}]},
        "tariff": {"export_price": 3, "export_periods": [window | {"price": 5}]},
    }
    grid, gas, export = figures.price(results_of(tmp_path, study, TWO_HOMES_KW)).axes[0].lines
    assert grid.get_ydata()[:3] == pytest.approx([24] * 3)
    assert gas.get_ydata()[:3] == pytest.approx([7.2, 14.4, 7.2])
    assert export.get_ydata()[:3] == pytest.approx([3, 5, 3])


def test_a_part_load_table_is_drawn_with_its_curves(tmp_path):
    table = [[0.2, 0.25, 0.4], [0.5, 0.4, 0.4], [0.8, 0.32, 0.5]]
    study = {"homes": {"a": {"fuel_cell": {"part_load": table}}}, "market": {"method": "central"}}
    figure = figures.linear_fits(results_of(tmp_path, study, TWO_HOMES_KW))
    _, fuel, rows = figure.axes
    assert fuel.lines[0].get_xydata()[[0, -1]] == pytest.approx(np.array([[0.2, 0.8], [0.8, 2.5]]))
    assert [line.get_ydata().tolist() for line in rows.lines] == [[25, 40, 32], [40, 40, 50]]
    assert "Curve of a (cells differ)" in [text.get_text() for text in texts(figure)]


def test_each_rules_savings_are_those_of_the_bills(paper_day):
    bills = paper_day.bills_by_rule()
    dots = figures.savings_by_rule(paper_day).axes[0].lines[:4]
    for line, rule in zip(dots, bills.columns[1:], strict=True):
        assert line.get_xdata() == pytest.approx((bills["without_p2p"] - bills[rule]).to_numpy(), abs=1e-3)


@pytest.mark.parametrize("most_periods", [400, 5])
def test_the_feeders_extremes_survive_any_resolution(equipped, monkeypatch, most_periods):
    monkeypatch.setattr(_timeline, "_MOST_PERIODS", most_periods)
    monkeypatch.setattr(stored, "_BLOCK_VALUES", 50)
    (along, over_time), loadings = figures.voltage(equipped).axes, figures.loading(equipped).axes
    for index, case in enumerate(equipped.cases):
        pu = equipped.table("voltage_pu", case)
        assert pu.isna().any(axis=None)
        high, low = along.lines[2 * index : 2 * index + 2]
        assert high.get_xdata() == pytest.approx(equipped.table("feeder_distance_m", case).to_numpy())
        assert [*high.get_ydata(), *low.get_ydata()] == pytest.approx([*pu.max(), *pu.min()])
        high, low = (line.get_ydata() for line in over_time.lines[2 * index : 2 * index + 2])
        assert [np.nanmax(high), np.nanmin(low)] == pytest.approx([pu.max(axis=None), pu.min(axis=None)])
        for axes, part in zip(loadings, ("transformer", "line"), strict=True):
            highest = equipped.table(f"{part}_loading_percent", case).max()
            assert np.nanmax(axes.lines[index].get_ydata()) == pytest.approx(highest)
    assert [line.get_ydata()[0] for line in along.lines[-2:]] == [0.9, 1.08]
    assert 0.9 < along.get_ylim()[0] < pu.min(axis=None) and along.get_ylim()[1] > 1.08
    assert all(axes.get_ylim()[1] > 100 for axes in loadings)


def test_who_bears_the_curtailment(equipped):
    kwh = [value for case in equipped.cases for value in equipped.figures_by_home(case)["curtailed_kwh"]]
    assert max(kwh) > 0
    assert [bar.get_width() for bar in figures.curtailment(equipped).axes[0].patches] == pytest.approx(kwh)


def test_the_report_shows_the_feeder_and_the_batteries(equipped):
    text = write_report(equipped.path).read_text(encoding="utf-8")
    drawn = ("curtailment", "loading", "voltage", 'device(results, "battery")')
    assert all(f"figures.{call}</code>" in text for call in drawn)
    assert "Highest voltage" in text and "Curtailed energy with P2P" in text


def test_a_notebook_shows_a_figure_once_with_or_without_pyplot(two_homes):
    nbclient, nbformat = (pytest.importorskip(name) for name in ("nbclient", "nbformat"))
    cells = [
        "from sofc_p2p.results import figures, open_results\n"
        f"results = open_results({str(two_homes.path)!r})\n"
        "figures.savings(results)",
        "display(figures.savings(results))",
        "figure = figures.savings(results)",
        "%matplotlib inline\nfrom matplotlib import pyplot\npyplot.close(pyplot.figure())\n"
        "figures.savings(results)",
    ]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(book, timeout=300).execute()
    shown = [["image/png" in output.get("data", ()) for output in cell.outputs] for cell in book.cells]
    assert shown == [[True], [True], [], [True]]


def test_the_manual_lists_every_figure():
    page = (Path(__file__).parents[2] / "docs" / "report.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(\w+)\(results", page, re.M)) == figures.__all__


def test_a_ranking_of_very_many_homes_keeps_its_ends_and_its_area():
    values = np.random.default_rng(0).lognormal(size=10_000)
    falling, edges = _canvas.ranked(_canvas.new_figure(3).subplots(), values)
    assert len(falling) < 700
    assert [falling[0], falling[-1]] == [values.max(), values.min()]
    assert falling @ np.diff(edges) == pytest.approx(values.sum(), rel=0.02)
