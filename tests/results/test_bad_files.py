"""Files that are incomplete, foreign, damaged or newer."""

import shutil

import h5py
import pytest

from sofc_p2p import InputError, run_study
from sofc_p2p.cli.main import main
from sofc_p2p.results import open_results, write_report
from tests.helpers import scripted
from tests.results.samples import edited


def refusal(path):
    with pytest.raises(InputError) as caught:
        open_results(path).summary()
    assert str(path) in str(caught.value)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_a_missing_file_and_a_folder(tmp_path):
    assert "check the path" in refusal(tmp_path / "none.h5")
    assert "is a folder" in refusal(tmp_path)


@pytest.mark.parametrize(("content", "message"), [(b"", "is empty"), (b"time,a\n", "not a results file")])
def test_a_file_that_is_not_hdf5(tmp_path, content, message):
    (tmp_path / "x.h5").write_bytes(content)
    assert message in refusal(tmp_path / "x.h5")


def test_the_hdf5_file_of_another_program(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["time"] = [1, 2]
    assert "not a results file" in refusal(tmp_path / "x.h5")


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("format_version", 2, "format version 2, and this release reads up to 1; upgrade"),
        ("timezone", "Nowhere/Land", "is damaged"),
        ("settings", "[[", "is damaged"),
        ("warnings", "{", "is damaged"),
    ],
)
def test_a_newer_version_or_a_spoilt_attribute(two_homes, tmp_path, attribute, value, message):
    with edited(two_homes, tmp_path / "x.h5") as file:
        file.attrs[attribute] = value
    assert message in refusal(tmp_path / "x.h5")


@pytest.mark.parametrize("kept", [0.01, 0.5, 0.999])
def test_a_file_cut_short(two_homes, tmp_path, kept):
    content = two_homes.path.read_bytes()
    (tmp_path / "x.h5").write_bytes(content[: int(kept * len(content))])
    assert "is damaged" in refusal(tmp_path / "x.h5")


def test_a_complete_file_that_lacks_steps(two_homes, tmp_path):
    with edited(two_homes, tmp_path / "x.h5") as file:
        file["with_p2p"].attrs["steps_written"] = 2
    assert "marked complete but lacks steps" in refusal(tmp_path / "x.h5")


@pytest.mark.parametrize("name", ["cost", "gas_price"])
def test_a_dataset_of_the_wrong_shape(two_homes, tmp_path, name):
    with edited(two_homes, tmp_path / "x.h5") as file:
        del file["with_p2p"][name]
        file["with_p2p"][name] = [1.0]
    assert "is damaged" in refusal(tmp_path / "x.h5")


def test_a_flipped_bit_spoils_only_what_needs_it(paper_day, tmp_path):
    with h5py.File(paper_day.path) as file:
        chunk = file["with_p2p/cost"].id.get_chunk_info(0)
    content = bytearray(paper_day.path.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    (tmp_path / "x.h5").write_bytes(content)
    assert "is damaged" in refusal(tmp_path / "x.h5")
    assert open_results(tmp_path / "x.h5").table("grid_kw").equals(paper_day.table("grid_kw"))


def test_an_export_that_meets_damage_leaves_no_files(two_homes, tmp_path):
    with edited(two_homes, tmp_path / "x.h5") as file:
        del file["with_p2p/trades/kw"]
    with pytest.raises(InputError, match="is damaged"):
        open_results(tmp_path / "x.h5").to_csv(tmp_path / "csv")
    assert not any((tmp_path / "csv").iterdir())


def test_a_file_that_was_replaced_is_not_read_under_the_old_labels(two_homes, paper_day, tmp_path):
    results = open_results(shutil.copy(two_homes.path, tmp_path / "x.h5"))
    shutil.copy(paper_day.path, tmp_path / "x.h5")
    with pytest.raises(InputError, match="has changed since it was opened"):
        results.table("cost")


def failed_run(folder, failing_case):
    """The paper's day, with another simulator that fails at noon in the first or the second case."""
    worlds = []

    def fail_at_noon(time, inputs):
        if len(worlds) == failing_case and time == 12 * 3600:
            raise ZeroDivisionError
        return {"out": 0.0}

    def extend(world, community):
        worlds.append(world)
        load = scripted(world, "load", fail_at_noon)
        world.connect(load, community.homes["house1"].inputs, ("out", "P_load[MW]"))

    with pytest.raises(ZeroDivisionError):
        run_study(out=folder / "run.h5", extend=extend)
    [draft] = folder.iterdir()
    return draft


def test_both_cases_of_an_interrupted_run_are_compared_over_the_same_steps(paper_day, tmp_path):
    draft = failed_run(tmp_path, failing_case=2)
    assert "partial=True" in refusal(draft)
    results = open_results(draft, partial=True)
    steps = len(results.table("cost"))
    assert 0 < steps <= 24
    assert not results.complete
    assert f"only the first {steps} steps" in results.warnings[0]
    saved = paper_day.table("cost", "without_p2p") - paper_day.table("cost")
    assert results.figures_as_dict()["saving"] == pytest.approx(saved.iloc[:steps].to_numpy().sum())
    trades = paper_day.trades().query("step < @steps")
    assert results.pair_totals()["kwh"].sum() == pytest.approx(trades["kw"].sum() / 2)


def test_a_run_that_stopped_in_its_first_case_has_no_saving(tmp_path, capsys):
    draft = failed_run(tmp_path, failing_case=1)
    results = open_results(draft, partial=True)
    assert results.cases == ("without_p2p",)
    assert "no comparison or saving" in " ".join(results.summary().split())
    assert main(["report", str(draft)]) == 2
    assert "--partial" in capsys.readouterr().err
    page = write_report(draft, partial=True).read_text(encoding="utf-8")
    assert "Incomplete: of 48 steps" in page
    assert "Trading saves" not in page
