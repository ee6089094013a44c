"""`sofc-p2p optimum`, `run --optimum`, and what they do to the results file."""

import gzip
import json
from pathlib import Path

import h5py
import pytest

from sofc_p2p import Study, open_results, run_study
from sofc_p2p.cli.main import main
from sofc_p2p.optimum import least_cost
from tests.helpers import demand_frame


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(path):
    with h5py.File(path) as file:
        return json.loads(file.attrs.get("optimum", "null"))


def test_json_is_all_that_is_printed_and_needs_no_input_file(capsys):
    demand_frame([[1.5, 0.2]] * 4).to_csv("meters.csv", index_label="time")
    run_study({"demand": {"files": ["meters.csv"]}}, out="my run.h5")
    before = open_results("my run.h5").table("cost")
    Path("meters.csv").unlink()
    assert main(["optimum", "my run.h5", "--json"]) == 0
    out, err = capsys.readouterr()
    figures = json.loads(out)
    assert figures["cost_with_p2p"] < figures["cost_without_p2p"]
    assert figures["share_reached"] == pytest.approx(1, abs=0.01)
    assert "sofc-p2p report 'my run.h5'" in err
    assert saved("my run.h5") == {
        key: figures[key] for key in ("cost_without_p2p", "cost_with_p2p", "windowed", "notes")
    }
    assert open_results("my run.h5").table("cost").equals(before)
    assert [path.name for path in Path().iterdir()] == ["my run.h5"]


def test_run_saves_it_before_the_summary_and_the_report(capsys):
    assert main(["run", "--optimum", "--out", "run.h5"]) == 0
    cost = f"{saved('run.h5')['cost_with_p2p']:,.0f}"
    for text in (capsys.readouterr().out, Path("run.html").read_text(encoding="utf-8")):
        assert "perfect foresight" in " ".join(text.split())
        assert cost[:-1] in text
    assert "own bid curves" in saved("run.h5")["notes"][0]


def test_the_python_call_leaves_the_file_alone(earlier):
    results = open_results(earlier)
    assert least_cost(results).run_cost_with_p2p == pytest.approx(results.table("cost").sum().sum())


def test_a_read_only_file_gets_its_answer(earlier, capsys):
    earlier.chmod(0o444)
    assert main(["optimum", str(earlier)]) == 0
    out, err = capsys.readouterr()
    assert "possible" in out
    assert "read-only" in err


def test_a_full_disk_harms_nothing(earlier, capsys, monkeypatch):
    def half_a_copy(_, draft):
        draft.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("shutil.copy", half_a_copy)
    assert main(["optimum", str(earlier)]) == 0
    assert "not saved" in capsys.readouterr().err


def test_a_link_stays_a_link():
    Path("link.h5").symlink_to(run_study(out="run.h5"))
    least_cost("link.h5", save=True)
    assert Path("link.h5").is_symlink()
    assert saved("run.h5")


def test_a_released_file():
    packed = Path(__file__).parents[1] / "release" / "5dc4875" / "format_1.h5.gz"
    Path("old.h5").write_bytes(gzip.decompress(packed.read_bytes()))
    best = least_cost("old.h5", save=True)
    assert 0.8 * best.run_cost_without_p2p < best.cost_without_p2p <= best.run_cost_without_p2p
    assert 0.8 * best.run_cost_with_p2p < best.cost_with_p2p <= best.run_cost_with_p2p
    assert ["outages" in best.notes[0], "script" in best.notes[1]] == [True, True]


TIERS = {"tariff.tiers": [{"above_kwh": 120.0, "price": 30.0}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand.homes": 200, "step_minutes": 1, "days": 2}, "fewer homes"),
        # As one pool these homes would fit. Their pairs do not.
        ({"demand.homes": 150, "days": 4, "market.graph": "nearest", "market.neighbours": 20}, "fewer homes"),
    ],
)
def test_what_cannot_be_solved_is_refused_before_the_run(capsys, changes, message):
    Path("study.toml").write_text(Study().replace(changes).to_toml())
    assert main(["run", "study.toml", "--optimum"]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["study.toml"]


def test_tiers_that_no_home_reaches_change_no_least_cost():
    for name, study in (("flat.h5", Study(days=2)), ("tiers.h5", Study(days=2).replace(TIERS))):
        run_study(study, out=name)
        assert main(["optimum", name]) == 0
    assert saved("tiers.h5")["cost_with_p2p"] == pytest.approx(saved("flat.h5")["cost_with_p2p"])


def test_a_figure_that_would_rest_on_false_arbitrage_is_refused_and_the_run_kept(capsys):
    changes = {"demand.homes": 7, "battery.capacity_kwh": 5.0, "tariff.export_price": 42.0}
    Path("study.toml").write_text(Study().replace(changes).to_toml())
    assert main(["run", "study.toml", "--optimum", "--out", "run.h5"]) == 2
    err = capsys.readouterr().err
    assert "only known to lie between" in err
    assert "complete, in run.h5" in err
    assert open_results("run.h5").complete
