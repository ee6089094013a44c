"""The report's file and its words. `test_browser.py` looks at it as a reader does."""

import html
import re
import shutil
import subprocess
import sys
from base64 import b64decode
from xml.etree import ElementTree

import pytest

from sofc_p2p import InputError, run_study
from sofc_p2p.cli.main import main
from sofc_p2p.results import open_results, write_report
from sofc_p2p.results.report import plates
from tests.helpers import scripted
from tests.results.samples import (
    FLAT_CELL,
    JAPANESE,
    MARKUP,
    TWO_HOMES_KW,
    between_peers,
    edited,
    renamed,
    results_of,
)


@pytest.fixture
def unrendered(monkeypatch):
    """Rendering is most of a report's time, and these tests do not look at the pictures."""
    monkeypatch.setattr(plates, "data_url", lambda figure: "data:,")


def text_of(report):
    return html.unescape(report.read_text(encoding="utf-8"))


def test_a_dense_run_with_every_source_stays_small(eventful, tmp_path):
    report = write_report(eventful.path, tmp_path / "report.html")
    assert report.stat().st_size < 2_500_000
    assert text_of(report).count("<img") == 10
    assert "Energy unserved in outages falls from" in text_of(report)


def test_it_leads_with_the_answer_and_ends_with_the_settings(two_homes, tmp_path, unrendered):
    text = text_of(write_report(two_homes.path, tmp_path / "report.html"))
    parts = [
        "Trading saves the community 4.20 JPY",
        "The homes trade 0.250 kWh at a mean 16.36 JPY/kWh.",
        "Grid import falls from 0.400 to 0.150 kWh, and its peak falls from 0.500 to 0.300 kW.",
        *(f'id="{name}"' for name in ("warnings", "comparison", "demand", "supply", "roles", "convergence")),
        *(f'id="{name}"' for name in ("linear_fits", "price", "trade_matrix", "savings", "import_duration")),
        *(f'id="{name}"' for name in ("heat", "settings")),
    ]
    assert sorted(parts, key=text.index) == parts


def test_its_settings_repeat_the_run(tmp_path, unrendered):
    study = {
        "seed": 7,
        "days": 0.5,
        "timezone": "Asia/Tokyo",
        "demand": {"homes": 4},
        "fuel_cell_share": 0.75,
        "forecast": {"method": "noisy"},
        "market": {"fee": 1, "graph": "groups", "groups": {'<i>&"街"': ["home1", "home2", "home3"]}},
        "homes": {"home2": {"fuel_cell": {"preset": "bluegen"}}},
    }
    first = results_of(tmp_path, study)
    settings = re.search(r'<pre id="settings"[^>]*>(.*)</pre>', text_of(write_report(first.path)), re.S)[1]
    (tmp_path / "study.toml").write_text(settings, encoding="utf-8")
    again = open_results(run_study(tmp_path / "study.toml", out=tmp_path / "again.h5"))
    assert first.figures_as_dict()["traded_kwh"] > 0
    for case in first.cases:
        assert again.table("cost", case).equals(first.table("cost", case))


def test_one_home_with_no_cell_and_no_demand(tmp_path, unrendered):
    results = results_of(tmp_path, FLAT_CELL | {"fuel_cell": {"installed": False}}, [[0.0]] * 2)
    text = text_of(write_report(results.path))
    assert "a single home has no one to trade with" in text
    assert "Not drawn: no home has a fuel cell." in text
    assert not re.search(r"\b(nan|inf)\b", text)


def test_peers_show_their_messages_in_place_of_iterations(paper_day, tmp_path, unrendered):
    text = text_of(write_report(between_peers(paper_day, tmp_path / "peers.h5").path))
    assert 'id="messages"' in text
    assert 'id="convergence"' not in text
    assert "The peers sent 4,800 messages and lost 5." in text


def test_settings_of_a_later_release_cost_only_one_picture(two_homes, tmp_path, unrendered):
    with edited(two_homes, tmp_path / "later.h5") as file:
        file.attrs["settings"] = f"later = true\n{file.attrs['settings']}"
    text = text_of(write_report(tmp_path / "later.h5"))
    assert "settings that this release cannot read" in text
    assert "Trading saves the community 4.20 JPY" in text


def test_the_command_names_the_report_and_remakes_it(two_homes, tmp_path, capsys, unrendered):
    path = shutil.copy(two_homes.path, tmp_path / "day.h5")
    assert [main(["report", str(path)]) for _ in range(2)] == [0, 0]
    assert capsys.readouterr().out == f"Report: {tmp_path / 'day.html'}\n" * 2
    assert sorted(each.name for each in tmp_path.iterdir()) == ["day.h5", "day.html"]


@pytest.mark.parametrize(
    ("out", "message"),
    [("day.h5", "would be lost"), ("mine.html", "would be lost"), ("mine.html/report.html", "cannot write")],
)
def test_it_never_replaces_another_file(two_homes, tmp_path, out, message):
    path = shutil.copy(two_homes.path, tmp_path / "day.h5")
    (tmp_path / "mine.html").write_text("<p>mine</p>")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        write_report(path, tmp_path / out)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_the_papers_report_has_no_section_that_does_not_apply(paper_day, tmp_path, unrendered):
    text = text_of(write_report(paper_day.path, tmp_path / "report.html"))
    assert "This assumes perfect forecasts, no fee" in text
    assert "With only the grid and boilers" in text
    assert text.count("Trading saves the community") == 1
    assert not re.search(r'Not drawn|The feeder|id="(storage|curtailment)"|least cost|payback is', text)


def test_the_rules_table_counts_who_gains_and_loses(paper_day, tmp_path, unrendered):
    text = text_of(write_report(paper_day.path, tmp_path / "report.html"))
    table = text.split('id="rules"')[1].split("</table>")[0]
    bills = paper_day.bills_by_rule()
    for row, rule in zip(table.split("<tr>")[2:], bills.columns[1:], strict=True):
        saving = bills["without_p2p"] - bills[rule]
        expected = [(saving > 1e-3).sum(), (saving < -1e-3).sum(), saving.min(), saving.max(), saving.sum()]
        assert list(map(float, re.findall(r"<td>(.*?)</td>", row))) == pytest.approx(expected, abs=0.05)


def test_it_says_why_a_rule_is_not_defined(tmp_path, unrendered):
    results = results_of(tmp_path, FLAT_CELL | {"homes": {"b": {"tariff": {"price": 30}}}}, TWO_HOMES_KW)
    text = text_of(write_report(results.path))
    assert "Mid-market rate, Supply-demand ratio, Bill sharing: not defined, as it needs one import" in text
    assert 'id="homes_by_rule"' not in text


def test_many_homes_get_a_picture_of_the_rules(tmp_path, unrendered):
    results = results_of(tmp_path, {"demand": {"homes": 25}, "days": 0.5, "market": {"method": "central"}})
    assert "figures.savings_by_rule" in text_of(write_report(results.path))


def test_it_shows_the_yardstick_once_the_file_has_one(two_homes, tmp_path, unrendered):
    path = shutil.copy(two_homes.path, tmp_path / "day.h5")
    assert main(["optimum", str(path)]) == 0
    assert "With perfect foresight, the least cost is" in text_of(write_report(path))


def test_a_scripts_own_cells_are_not_given_our_curves(tmp_path, unrendered):
    def extend(world, community):
        cell = scripted(world, "cell", lambda *_: {"kw": 0.5, "mj": 2.0}, attrs=("kw", "mj"))
        for home in community.homes.values():
            world.connect(cell, home.grid, ("kw", "fuel_cell[kW]"), ("mj", "gas[MJ]"))

    study = {"simulators": {"chp": "external"}, "market": {"method": "central"}}
    text = text_of(write_report(results_of(tmp_path, study, TWO_HOMES_KW, extend).path))
    assert "Not drawn: a script supplied the fuel cells" in text
    assert not re.search(r"\bnan\b|fitted to|line \(18\)", text)


def test_the_report_needs_no_pandas_and_leaves_nothing_when_terminated(two_homes, tmp_path):
    path = shutil.copy(two_homes.path, tmp_path / "day.h5")
    script = (
        "import os, signal, sys\n"
        "from sofc_p2p.cli.main import main\n"
        "from sofc_p2p.results.report import plates, tables\n"
        "plates.data_url = lambda figure: 'data:,'\n"
        "def terminate(*_):\n"
        "    print('pandas' in sys.modules, len(os.listdir()), flush=True)\n"
        "    signal.raise_signal(signal.SIGTERM)\n"
        "tables.of_homes = terminate\n"
        "sys.exit(main(['report', 'day.h5']))"
    )
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (143, "False 2\n", "sofc-p2p: interrupted\n")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", [MARKUP, JAPANESE])
def test_in_a_picture_a_name_is_plain_text_or_needs_no_font(paper_day, tmp_path, monkeypatch, name):
    monkeypatch.setattr(plates, "_of_the_paper", lambda run: [])
    text = text_of(write_report(renamed(paper_day, tmp_path / "named.h5", [name, *"bcdef"]).path))
    svg = ElementTree.fromstring(b64decode(re.search(r'alt="Saving by home" src="[^,]*,([^"]*)', text)[1]))
    written = [each.text for each in svg.findall(".//{*}text")]
    assert name in written if name == MARKUP else written == []


def test_it_itemises_both_cases_and_says_who_loses(tmp_path, unrendered):
    """Home b buys 0.25 kWh of its 0.4 from home a, whose gas for those costs 1.8."""
    tariff = {"price": 20.0, "charges": [{"name": MARKUP, "per": "kWh", "price": 4.0, "on_shared": 0.25}]}
    results = results_of(tmp_path, FLAT_CELL | {"tariff": tariff}, TWO_HOMES_KW)
    page = write_report(results.path, tmp_path / "report.html").read_text(encoding="utf-8")
    table = page.partition('id="bill"')[2].partition("</table>")[0]
    rows = [
        html.unescape(row).split("|")[:-1]
        for row in re.findall(r'"row">(.*)</tr>', re.sub("</t[hd]>(<td>)?", "|", table))
    ]
    assert rows == [
        ["imports", "retailer", "8.00", "3.00", "-5.00"],
        [MARKUP, "network", "1.60", "0.85", "-0.75"],
        ["gas", "gas retailer", "9.54", "11.34", "1.80"],
        ["Sum", "", "19.14", "15.19", "-3.95"],
    ]
    assert MARKUP not in page
    assert "the retailer gets 5.00 JPY less, the network gets 0.75 JPY less and the gas retailer gets" in page
