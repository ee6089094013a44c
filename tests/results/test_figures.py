"""The pictures: their files, their text and the numbers that they draw."""

from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text

from sofc_p2p import InputError
from sofc_p2p.results import figures, open_results
from sofc_p2p.results.figures import _timeline
from sofc_p2p.results.store import stored
from tests.results.samples import ODD_NAMES, between_peers, renamed, results_of

# matplotlib only warns of a missing glyph or a collapsed layout.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def texts(figure):
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def area(band):
    """Of a filled band, in hours times its unit."""
    days, height = band.get_paths()[0].vertices.T
    days = days - days.min()
    return 24 * abs(days @ np.roll(height, 1) - height @ np.roll(days, 1)) / 2


@pytest.mark.parametrize(
    "name", sorted(set(figures.__all__) - {"storage", "voltage", "loading", "curtailment"})
)
def test_each_is_saved_as_svg_pdf_and_png_with_odd_names(odd_names, tmp_path, name):
    results = between_peers(odd_names, tmp_path / "peers.h5") if name == "messages" else odd_names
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
        ("heat", "Heat in all tanks (MJ)"),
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
