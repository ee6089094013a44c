"""`sofc-p2p paper`: its pictures and tables against the paper's text and a run of its day."""

import errno
import itertools
import re
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from sofc_p2p import SimulationError, open_results, run_study
from sofc_p2p.cli.main import main
from sofc_p2p.market import Orders
from sofc_p2p.paper import peer_times, published, tables, write
from sofc_p2p.settings.peers import PeerSettings

NAMES = [f"figure{number}.png" for number in range(2, 10)]
PAIR = Orders([True, False], [0.3, 0.4], [24, 12], [3, 3])


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The command's folder, text and figures, with figure 9 cut short at twelve houses."""
    folder, figures, draw = tmp_path_factory.mktemp("paper") / "new" / "図", {}, write.all_pictures
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(StringIO()) as printed:
        patch.setattr(peer_times, "COPIES", (1, 2))
        patch.setattr(write, "all_pictures", lambda *given: figures.update(draw(*given)) or figures)
        patch.setattr(write, "_DOTS_PER_INCH", 100)
        assert main(["paper", str(folder)]) == 0
    return SimpleNamespace(folder=folder, text=printed.getvalue(), figures=figures)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    study = {"market": {"history_steps": [7]}}
    return open_results(run_study(study, out=tmp_path_factory.mktemp("day") / "day.h5"))


def caption(figure):
    return " ".join(figure.texts[-1].get_text().split())


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def rows(text):
    return [re.split(r"  +", line) for line in text.splitlines()]


def test_it_writes_eight_pictures_and_nothing_else(made):
    assert sorted(path.name for path in made.folder.iterdir()) == NAMES
    for name in NAMES:
        with Image.open(made.folder / name) as image:
            assert image.format == "PNG" and np.asarray(image).std() > 10


@pytest.mark.parametrize("number", range(2, 10))
def test_a_picture_says_what_is_constructed_or_fitted_where_it_can_be_read(made, number):
    figure = made.figures[number]
    assert f"figure {number}." in caption(figure)
    assert ("fitted" in caption(figure)) == (number not in (4, 7))
    assert ("constructed" in caption(figure)) == (number > 3)
    box = figure.texts[-1].get_window_extent()
    assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)
    assert box.y1 < figure.axes[-1].get_tightbbox().y0


@pytest.mark.parametrize(("number", "slope", "intercept"), [(2, 0.9439, 0.006502), (3, 2.042, 0.06323)])
def test_figures_2_and_3_show_the_papers_line_beside_ours(made, number, slope, intercept):
    curve, ours, theirs = (line.get_xydata().T for line in made.figures[number].axes[0].lines)
    assert np.polyfit(*theirs, 1) == pytest.approx([slope, intercept])
    assert np.polyfit(*ours, 1) == pytest.approx(np.polyfit(*curve, 1), abs=1e-3)
    assert np.polyfit(*ours, 1) == pytest.approx([slope, intercept], abs=1e-3)
    assert f"The paper's line: {slope} P + {intercept}" in legend(made.figures[number])


def test_figure_4_counts_slots_as_the_paper_does(made):
    axes = made.figures[4].axes[4]
    slot_8 = axes.get_xticks()[[label.get_text() for label in axes.get_xticklabels()].index("8")]
    edges, kw = axes.lines[0].get_xydata().T
    assert kw[edges.searchsorted(slot_8) - 1] == pytest.approx(0.7 - 0.168)  # house 5 could sell 168 W


def test_figures_5_and_6_show_each_sellers_trades_of_slot_8_by_partner(made, day):
    trades = day.trades(start="2024-01-01 03:30", end="2024-01-01 04:00").set_index(["seller", "buyer"])
    assert legend(made.figures[5])[:3] == ["To house 3", "To house 4", "To house 6"]
    panels = [*made.figures[5].axes, *made.figures[6].axes]
    for axes, (seller, papers_w) in zip(
        panels, {"house1": 235, "house2": 14, "house5": 103}.items(), strict=True
    ):
        *by_partner, total, theirs = (np.array(line.get_ydata()) for line in axes.lines)
        expected_w = [1000 * trades.kw[seller, buyer] for buyer in ("house3", "house4", "house6")]
        assert [each[-1] for each in by_partner] == pytest.approx(expected_w, rel=1e-5)
        assert sum(by_partner)[1:] == pytest.approx(
            -1000 * day.history(7)["p2p_kw", seller].to_numpy(), abs=1e-3
        )
        assert (total[-1], theirs[0]) == pytest.approx((papers_w, papers_w))
    assert "17.80 JPY/kWh (paper: 17.8)" in caption(made.figures[6])


def test_figures_7_and_8_show_one_case_each_on_one_scale(made):
    without_p2p, with_p2p = made.figures[7], made.figures[8]
    assert "From neighbours" in set(legend(with_p2p)) - set(legend(without_p2p))
    assert [axes.get_title("left") for axes in with_p2p.axes] == [f"house{n}, with P2P" for n in range(1, 7)]
    assert len({axes.get_ylim() for axes in (*without_p2p.axes, *with_p2p.axes)}) == 1
    assert "4.841 kWh" in caption(without_p2p) and "0.275 kWh" in caption(with_p2p)


def test_figure_9_is_drawn_for_duplicated_houses(made):
    houses, milliseconds = made.figures[9].axes[0].lines[0].get_xydata().T
    assert houses.tolist() == [6, 12]
    assert ["Time of one peer among six, ms", f"{milliseconds[0]:,.0f}", "10,670", "measured now"] in rows(
        made.text
    )


def test_a_peer_is_charged_for_its_own_rounds_only(monkeypatch):
    """On a clock that ticks whenever it is read, each round takes one second."""
    monkeypatch.setattr(peer_times, "_clock", itertools.count().__next__)
    monkeypatch.setattr(peer_times, "COPIES", (2,))
    (times,) = peer_times.peer_times(PAIR)
    assert times.rounds > 20 and times.seconds.tolist() == [times.rounds] * 4


def test_peers_that_miss_the_optimum_are_not_timed(monkeypatch):
    monkeypatch.setattr(peer_times, "PeerSettings", lambda: PeerSettings(max_rounds=6))
    with pytest.raises(SimulationError, match="2 peers missed the best trades"):
        peer_times.peer_times(PAIR)


def test_table_1_has_the_papers_roles_beside_ours(made):
    table = [row for row in rows(made.text) if len(row) == 5][1:]
    assert len(table) == 16 and all(row[1:3] == row[3:] for row in table)
    assert ["8", "1, 2, 5", "3, 4, 6", "1, 2, 5", "3, 4, 6"] in table


def test_table_1_shows_where_a_run_differs_from_the_paper(tmp_path):
    larger_cell = {"homes": {"house1": {"fuel_cell": {"rated_kw": 0.8}}}}
    table = rows(tables.table_1(open_results(run_study(larger_cell, out=tmp_path / "run.h5"))))
    assert ["2", "1, 2, 3, 4, 5, 6", "none", "2, 3, 4, 5, 6", "1"] in table


def test_the_published_table_1_is_that_in_the_papers_text(shared):
    text = (shared / "paper.txt").read_text(encoding="utf-8")
    slots, buyers = (
        [cell for line in re.findall(rf"^{label} (\d.*)", text, re.M) for cell in re.split(r"(?<=\d) ", line)]
        for label in ("Time steps", "Buyers")
    )
    ours = {tables.commas(key): tables.commas(houses) for key, houses in published.BUYERS_BY_SLOTS.items()}
    assert ours == dict(zip(slots, buyers, strict=True))


def test_the_rows_that_the_docs_show_are_printed(made):
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    shown = rows(re.search(r"```text\n(.*?)```", page, re.S)[1])
    assert len(shown) > 5 and all(row in rows(made.text) for row in shown)
    assert ["Gas cost at lowest output, JPY/kWh", "20.31", "20.31", "fitted"] in rows(made.text)


@pytest.mark.parametrize(
    ("folder", "message"),
    [("", "is not empty"), ("notes", "is a file"), ("notes/figures", "cannot write to")],
)
def test_a_folder_that_cannot_be_used_is_refused_before_any_work(
    tmp_path, monkeypatch, capsys, folder, message
):
    monkeypatch.delattr(write, "_images_and_text")
    (tmp_path / "notes").write_text("mine")
    assert main(["paper", str(tmp_path / folder)]) == 2
    assert re.search(f"{message}.*; (name|choose) .* folder", capsys.readouterr().err)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch, capsys):
    def slow_work():
        (tmp_path / "figure5.png").write_text("mine")
        return dict.fromkeys(NAMES, b"ours"), ""

    monkeypatch.setattr(write, "_images_and_text", slow_work)
    assert main(["paper", str(tmp_path)]) == 2
    assert "cannot write to" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(errno.ENOSPC, "No space"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_fault_while_writing_leaves_no_pictures(tmp_path, monkeypatch, fault, status):
    def three_images():
        yield from ((name, b"ours") for name in NAMES[:3])
        raise fault

    monkeypatch.setattr(write, "_images_and_text", lambda: (SimpleNamespace(items=three_images), ""))
    assert main(["paper", str(tmp_path)]) == status
    assert not list(tmp_path.iterdir())
