"""The starter study."""

import re
import sys
import tomllib

import pytest

from sofc_p2p import Study, load_study, open_results, run_study
from sofc_p2p.cli.init import STARTER
from sofc_p2p.cli.main import main


def test_it_runs_with_no_extra_and_has_no_sunshine(tmp_path, monkeypatch):
    for extra in ("pvlib", "pandapower", "power_grid_model", "distributed"):
        monkeypatch.setitem(sys.modules, extra, None)
    path = tmp_path / "new" / "street.toml"
    assert main(["init", str(path)]) == 0
    results = open_results(run_study(load_study(path).replace({"days": 1}), out=tmp_path / "run.h5"))
    assert results.figures_as_dict()["saving"] > 0
    assert results.figures_as_dict()["generation_kwh_with_p2p"] == 0
    assert not results.warnings


def test_its_commented_lines_are_valid_keys():
    study = Study(**tomllib.loads(re.sub(r"^# (?=\[|\w+ = )", "", STARTER, flags=re.MULTILINE)))
    assert (study.pv_share, study.pv.peak_kw, study.feeder.net) == (0.5, 4, "kerber")


@pytest.mark.parametrize(
    ("name", "message"),
    [("mine.toml", "exists already"), ("mine.toml/x.toml", "cannot write"), ("x.csv", "end it in .toml")],
)
def test_it_replaces_nothing(name, message, tmp_path, capsys):
    (tmp_path / "mine.toml").write_text("mine")
    assert main(["init", str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
