"""The real exports in ../shared, against answers worked out without this reader."""

import argparse
import json
import re
from datetime import datetime

import pytest

from sofc_p2p.cli import inspect as command
from sofc_p2p.core.errors import InputError
from sofc_p2p.demand.meters import load_demand


def inspect_json(capsys, *arguments):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    assert command.run(parser.parse_args([*map(str, arguments), "--json"])) == 0
    return json.loads(capsys.readouterr().out)


def test_every_export_matches_its_expected_answer(shared, capsys):
    expected = json.loads((shared / "meters/expected.json").read_text())
    found = {}
    for name, answer in expected.items():
        result = inspect_json(capsys, shared / "meters" / name, *answer.pop("options"))
        result["homes"] = len(result["homes"])
        found[name] = {key: result[key] for key in answer}
        for edge in ("start", "end"):  # Stamps with no zone are read as UTC.
            answer[edge] += "+00:00" * (len(answer[edge]) == 19)
        answer["total_kwh"] = pytest.approx(answer["total_kwh"], abs=0.001)
    assert len(found) >= 18
    assert found == expected


NOT_READ_YET = (
    "entsoe_new_spring.csv",
    "sma_webui.csv",
    "no_header_hour_column.csv",
    "zonneplan_unit_in_camel_case.csv",
    "gb_register_and_delta.xml",
    "running_total_drops_to_zero.csv",
    "total_shows_end_stamps.csv",
)


def check_hard_file(shared, capsys, name, answer):
    path = shared / "hard_files" / name
    try:
        found = inspect_json(capsys, path, *answer["options"])
    except InputError as error:
        found = {"refusal": str(error)}
    # The file's own name must not pass for the fault's.
    said = json.dumps(found, ensure_ascii=False).replace(path.stem, "")
    assert re.search(answer.get("names", '"homes"'), said), (name, said)
    for key in answer.keys() & {"total_kwh", "mean_price", "total_litres"}:
        assert found[key] == pytest.approx(answer[key], rel=answer.get("tolerance", 5e-5)), name
    assert "homes" not in answer or found["homes"] == answer["homes"]
    if "start" in answer:
        assert datetime.fromisoformat(found["start"]) == datetime.fromisoformat(answer["start"]), name


def hard_files(shared):
    return json.loads((shared / "hard_files/expected.json").read_text("utf-8"))


def test_every_hard_file_is_read_right_or_its_fault_is_named(shared, capsys):
    expected = {name: answer for name, answer in hard_files(shared).items() if name not in NOT_READ_YET}
    assert len(expected) >= 42
    for name, answer in expected.items():
        check_hard_file(shared, capsys, name, answer)


@pytest.mark.xfail(strict=True, reason="the readers do not handle this kind of file yet")
@pytest.mark.parametrize("name", NOT_READ_YET)
def test_a_hard_file_that_is_not_read_yet(shared, capsys, name):
    check_hard_file(shared, capsys, name, hard_files(shared)[name])


def test_pv_output_is_not_demand(shared):
    with pytest.raises(InputError, match=r"not demand.*negative"):
        load_demand(shared / "meters/mosaik_csv_pv.csv")


@pytest.mark.parametrize(("homes", "kwh"), [(6, 30_969.17), (None, 499_161.78)])
def test_london_year(shared, homes, kwh):
    series = load_demand(shared / "demand/london_2013.csv.gz", timezone="Europe/London", homes=homes)
    assert series.kw.shape == (17_520, homes or 129)
    assert series.homes[0] == "MAC000002"
    assert series.kw.sum() / 2 == pytest.approx(kwh, abs=0.01)
    assert not series.filled.any()
