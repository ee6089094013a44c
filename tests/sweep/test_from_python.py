"""`run_sweep` from a script and a notebook, what it sends to the workers, and Ctrl-C."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path, PureWindowsPath

import pandas as pd
import psutil
import pytest

from sofc_p2p import InputError, Study, run_sweep
from sofc_p2p.settings.sweep import SweepSettings
from sofc_p2p.sweep.cases import cases_of, code_digest, movable_names
from sofc_p2p.sweep.cluster import connect
from sofc_p2p.sweep.store import Store
from sofc_p2p.sweep.worker import run_case
from tests.helpers import demand_frame

# No guard for __main__, and a simulator that only this script knows.
SCRIPT = """
import mosaik_api_v3
from mosaik.starters import PythonStarter
from sofc_p2p import run_sweep

EXTRA_KW = 2.0

class Load(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["P"]}
        super().__init__({"type": "time-based", "models": {"Load": model}})
    def create(self, num, model):
        return [{"eid": "load", "type": model}]
    def step(self, time, inputs, max_advance):
        return time + 1800
    def get_data(self, outputs):
        return {"load": {"P": EXTRA_KW / 1000}}

def extend(world, community):
    load = world.start(PythonStarter(Load), "load").Load()
    world.connect(load, community.homes["a"].inputs, ("P", "P_load[MW]"))

study = {"demand": {"files": "meters.csv"}, "fuel_cell_share": 0, "hot_water": {"litres_per_day": 0}}
study["sweep"] = {"vary": {"tariff.price": [10, 30]}, "out": "table.csv"}
print(run_sweep(study, extend=extend, workers=1)["cost_with_p2p"].round(6).tolist())
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Its meters hold 1.5 kWh, to which the script adds 2."""
    monkeypatch.chdir(tmp_path)
    demand_frame([[1.0, 0.5], [1.0, 0.5]]).to_csv("meters.csv", index_label="time")
    return tmp_path


def test_a_script_needs_no_guard_and_its_extend_neither_uses_nor_leaves_kept_cases(folder):
    study = {"demand": {"files": "meters.csv"}, "fuel_cell_share": 0, "hot_water": {"litres_per_day": 0}}
    study["sweep"] = {"vary": {"tariff.price": [10, 30]}, "out": "table.csv"}
    store = Store(folder / "table.csv")
    figures = dict.fromkeys(("saving", "traded_kwh", "import_kwh_with_p2p", "cost_with_p2p"), 7.0)
    for case in cases_of(Study(**study)):
        store.keep(case, {"figures": figures, "currency": "JPY"})

    Path("script.py").write_text(SCRIPT)
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=300)
    assert (ran.stdout, ran.stderr) == ("[35.0, 105.0]\n", "")
    assert pd.read_csv("table.csv").cost_with_p2p.tolist() == pytest.approx([35, 105])
    assert run_sweep(study).cost_with_p2p.tolist() == [7, 7]


@pytest.mark.slow
def test_in_a_notebook(folder):
    import nbformat
    from nbclient import NotebookClient

    cells = [SCRIPT, SCRIPT.replace("EXTRA_KW = 2.0", "EXTRA_KW = 4.0")]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(book, timeout=300).execute()
    shown = ["".join(output.text for output in cell.outputs) for cell in book.cells]
    assert shown == ["[35.0, 105.0]\n", "[55.0, 165.0]\n"]


def test_an_extend_that_cannot_be_sent_is_refused_and_nothing_is_written(folder):
    lock = threading.Lock()
    with pytest.raises(InputError, match="extend cannot be sent to the workers"):
        run_sweep({"sweep": {"vary": {"seed": [0]}}}, extend=lambda world, community: lock)
    assert os.listdir() == ["meters.csv"]


def test_a_link_that_a_script_supplies_stays_external():
    places = {"market": "external", "grid": "cmd"}
    cases = cases_of(Study(simulators=places, sweep={"vary": {"simulators.chp": ["python", "external"]}}))
    sent = [
        [getattr(Study(**case.study).simulators, key) for key in ("market", "grid", "chp")] for case in cases
    ]
    assert sent == [["external", "python", "python"], ["external", "python", "external"]]


def test_a_case_states_only_what_its_study_does():
    (case,) = cases_of(Study(market={"fee": 1}, sweep={"vary": {"seed": [1]}}))
    assert Study(**case.study).market.model_fields_set == {"fee"}


def test_shares_and_sizes_vary_and_a_worker_needs_none_of_the_clients_files(folder):
    demand_frame([[0.5], [0.5]]).to_csv("roof.csv", index_label="time")
    study = Study(
        demand={"files": "meters.csv"},
        fuel_cell_share=0,
        pv={"file": {"path": "roof.csv", "unit": "kW"}, "file_peak_kw": 1},
        battery={"capacity_kwh": 5},
        sweep={"vary": {"pv_share": [0.5, 1.0], "pv.peak_kw": [3.0, 4.0], "battery_share": [0.5]}},
    )
    cases = cases_of(study)
    for path in list(folder.iterdir()):
        path.unlink()
    generated_kwh = []
    for case in cases:
        contents = {str(path): file.content for path, file in case.files.items()}
        figures = run_case(json.dumps(case.study), contents, code_digest())["figures"]
        generated_kwh.append(figures["generation_kwh_with_p2p"])
    assert generated_kwh == pytest.approx([1.5, 2, 3, 4])


def test_every_kind_of_input_file_is_sent_but_no_built_in_name(folder):
    names = {"site.epw", "net.json", "roof.csv", "gas.csv", "meters/a.csv"}
    Path("meters").mkdir()
    for name in (*names, "meters/photo.jpg", "meters/~$a.csv"):
        Path(name).write_text(name)
    study = Study(
        demand={"files": "meters"},
        gas={"price_file": {"path": "gas.csv"}},
        homes={"a": {"pv": {"file": {"path": "roof.csv"}}}},
        sweep={"vary": {"weather.file": ["site.epw", "miami"], "feeder.net": ["net.json", "kerber"]}},
    )
    sent = [{file.content.decode() for file in case.files.values()} for case in cases_of(study)]
    assert (sent[0], sent[-1]) == (names, names - {"site.epw", "net.json"})


def test_inputs_may_lie_on_several_windows_drives():
    def names(*texts):
        paths = list(map(PureWindowsPath, texts))
        return list(map(movable_names(paths), paths))

    found = names(r"C:\me\a\x.csv", r"D:\x.csv", r"c:\me\b\x.csv", r"\\host\share\x.csv")
    assert found == ["0/a/x.csv", "1/x.csv", "0/b/x.csv", "2/x.csv"]
    assert names(r"E:\a\x.csv", r"C:\new\x.csv", r"E:\b\x.csv") == found[:3]


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_ctrl_c_while_the_cluster_starts_stops_it(monkeypatch):
    import distributed

    workers = []

    def interrupted_start(**options):
        os.kill(os.getpid(), signal.SIGINT)
        cluster = start(**options)
        workers.extend(psutil.Process(nanny.pid) for nanny in cluster.workers.values())
        return cluster

    start = distributed.LocalCluster
    monkeypatch.setattr(distributed, "LocalCluster", interrupted_start)
    with pytest.raises(KeyboardInterrupt), connect(SweepSettings(workers=1), 1):
        pytest.fail("the sweep went on")
    assert len(workers) == 1
    assert not workers[0].is_running()
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
