"""Users' own devices in a sweep."""

import json
import subprocess
import sys
import threading
from importlib import import_module
from pathlib import Path

import pytest

from sofc_p2p import InputError, Study, run_sweep
from sofc_p2p.devices import register
from sofc_p2p.sweep.cases import cases_of, code_digest
from sofc_p2p.sweep.cluster import packed_kinds
from sofc_p2p.sweep.store import Store
from sofc_p2p.sweep.worker import run_case
from tests.helpers import demand_frame

HEATER = """
from __future__ import annotations
from typing import Literal
from pydantic import field_validator
from sofc_p2p.devices import Corner, Description, Device, DeviceSettings, Store, register

def power_kw():
    return 2.0

@register
class Heater(Device):
    name, label = "heater", "Heater"

    class Settings(DeviceSettings):
        colour: Literal["red", "white"] = "red"

        @field_validator("colour", mode="before")
        @classmethod
        def _in_any_case(cls, colour):
            return colour.lower()

    def describe(self, steps):
        return Description(Store(highest=0), [Corner(output_kw=-power_kw()), Corner(output_kw=0)])

    def rule(self, step, level):
        return -power_kw()
"""
STUDY = {
    "demand": {"files": "meters.csv"},
    "fuel_cell_share": 0,
    "hot_water": {"litres_per_day": 0},
    "tariff": {"price": 10},
}
SWEEP = f"""
from sofc_p2p import run_sweep
sweep = {{"vary": {{"devices.heater.share": [0, 0.5, 1]}}, "out": "table.csv"}}
sweep["vary"]["devices.heater.colour"] = ["White"]
print(run_sweep({STUDY} | {{"sweep": sweep}}, workers=1)["cost_with_p2p"].round(6).tolist())
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    """Its meters hold 1.5 kWh, to which each heater adds 2."""
    monkeypatch.chdir(tmp_path)
    demand_frame([[1.0, 0.5], [1.0, 0.5]]).to_csv("meters.csv", index_label="time")


@pytest.fixture
def heater(tmp_path, monkeypatch):
    """The kind, from a module beside the user's script."""
    Path("my_heater.py").write_text(HEATER)
    monkeypatch.syspath_prepend(tmp_path)
    yield import_module("my_heater").Heater
    sys.modules.pop("my_heater", None)


def cases(vary):
    return cases_of(Study(**STUDY, sweep={"vary": vary}))


def test_a_scripts_device_reaches_the_workers_and_neither_uses_nor_leaves_kept_cases(heater):
    store, stale = (
        Store(Path("table.csv")),
        cases({"devices.heater.share": [0.5], "devices.heater.colour": ["White"]})[0],
    )
    store.keep(stale, {"figures": {"cost_with_p2p": 7.0}, "currency": "JPY"})
    Path("my_heater.py").unlink()
    Path("script.py").write_text(HEATER + SWEEP)
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=300)
    assert (ran.stdout, ran.stderr) == ("[15.0, 35.0, 55.0]\n", "")
    assert [path.stem for path in Path("table.cases").iterdir()] == [stale.key]


@pytest.mark.slow
def test_a_notebooks_sweep_follows_a_change_to_its_device():
    import nbformat
    from nbclient import NotebookClient

    cells = [HEATER + SWEEP, HEATER.replace("2.0", "4.0") + SWEEP]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(book, timeout=300).execute()
    shown = ["".join(output.text for output in cell.outputs) for cell in book.cells]
    assert shown == ["[15.0, 35.0, 55.0]\n", "[15.0, 55.0, 95.0]\n"]


def test_a_worker_needs_no_module_of_the_clients_and_its_own_kind_gives_way(heater):
    """An economic heater has no need to meet, and so stays off."""
    varied = cases({"devices.heater.operation": ["rule", "economic"]})
    kinds = list(packed_kinds(varied).values())
    Path("my_heater.py").unlink()
    del sys.modules["my_heater"]
    register(type("Older", (heater,), {"rule": lambda self, step, level: -0.5}))
    costs = []
    for case in varied:
        contents = {str(path): file.content for path, file in case.files.items()}
        outcome = run_case(json.dumps(case.study), contents, code_digest(), None, kinds)
        costs.append(outcome["figures"]["cost_with_p2p"])
    assert costs == pytest.approx([55, 15])


def test_packing_leaves_cloudpickle_as_it_was(heater):
    import cloudpickle

    packed_kinds(cases({"devices.heater.share": [1]}))
    assert cloudpickle.list_registry_pickle_by_value() == set()


def test_a_case_carries_only_the_kinds_that_it_names(heater):
    varied = cases({"devices": [{}, {"heater": {}}], "homes.a.devices": [{}, {"heater": {}}]})
    assert [case.kinds for case in varied] == [(), (heater,), (heater,), (heater,)]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("devices.haeter.share", "no device of this name is registered.*did you mean 'heater'"),
        ("devices.heater.shares", "there is no such key; did you mean 'share'"),
    ],
)
def test_a_misspelt_name_or_key_stops_the_sweep_before_it_starts(heater, key, message):
    with pytest.raises(InputError, match=f"no case of the sweep can run: setting .*{message}"):
        cases({key: [1]})


def test_a_device_that_cannot_be_sent_is_refused(heater):
    heater.lock = threading.Lock()
    with pytest.raises(InputError, match=r"the device heater cannot be sent to the workers .*; open files"):
        run_sweep(STUDY | {"sweep": {"vary": {"devices.heater.share": [1]}}})
