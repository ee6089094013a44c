"""Sweeps on real Dask clusters, on loopback."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from sofc_p2p import InputError, Study, load_study, open_results, run_study
from sofc_p2p.cli.main import main
from sofc_p2p.settings.sweep import SweepSettings
from sofc_p2p.sweep.cases import cases_of, code_digest
from sofc_p2p.sweep.cluster import connect
from sofc_p2p.sweep.plot import sweep_figure
from sofc_p2p.sweep.store import Store, tidy_table
from sofc_p2p.sweep.worker import run_case
from tests.helpers import demand_frame

KW = [[1.0, 0.2], [0.3, 0.9], [1.2, 0.4]]


def write_study(folder, text):
    (folder / "study.toml").write_text(text)
    return str(folder / "study.toml")


def keys(folder):
    return [case.key for case in cases_of(load_study(folder / "study.toml"))]


def test_a_local_sweep_reports_failures_goes_on_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    demand_frame(KW).to_csv("one.csv", index_label="time")
    demand_frame(KW).to_csv("two.csv", index_label="time")
    Path("bad.csv").write_text("time,a\n2024-01-01 00:00,1\n2024-01-01 00:30,1\n")
    vary = 'gas.price = [1.0, 9.0, -1.0]\ndemand.files = ["one.csv", "two.csv", "bad.csv"]'
    command = ["sweep", write_study(tmp_path, f"[sweep.vary]\n{vary}"), "--workers", "1"]

    assert main(command) == 1
    assert "5 of 9 cases failed" in capsys.readouterr().err
    table = pd.read_csv("results/study-sweep.csv")
    assert table.status.tolist() == ["ok", "ok", "failed"] * 2 + ["failed"] * 3
    assert table.error[2].startswith(str(tmp_path / "bad.csv"))
    assert "unit" in table.error[2]
    assert "gas.price" in table.error[6]
    # Need meets headroom for 0.3, 0.2 and 0.3 kW, and at 9 JPY/MJ gas is dearer than the grid.
    assert table.traded_kwh[[0, 3]].tolist() == pytest.approx([0.4, 0])
    alone = run_study({"gas": {"price": 1.0}, "demand": {"files": "one.csv"}}, out="alone.h5")
    for name, value in open_results(alone).figures_as_dict().items():
        assert table[name][0] == pytest.approx(value, nan_ok=True)
    assert Path("results/study-sweep.png").read_bytes().startswith(b"\x89PNG")

    demand_frame([[0.8, 0.2]] * 3).to_csv("two.csv", index_label="time")
    write_study(tmp_path, '[sweep.vary]\ngas.price = [1.0, 2.0]\ndemand.files = ["one.csv", "two.csv"]')
    assert main(command) == 0
    assert "4 cases: 1 kept from an earlier run, 3 to run" in capsys.readouterr().out
    assert pd.read_csv("results/study-sweep.csv").traded_kwh.tolist() == pytest.approx([0.4, 0.15] * 2)
    assert main(command) == 0
    assert "4 cases: 4 kept from an earlier run, 0 to run" in capsys.readouterr().out


def test_a_real_scheduler_with_two_workers_of_which_one_is_killed(tmp_path):
    for name in ("client", "cluster"):
        (tmp_path / name).mkdir()
    meters = tmp_path / "client" / "meters.csv"
    demand_frame(KW * 100).to_csv(meters, index_label="time")
    study = write_study(meters.parent, f'demand.files = "meters.csv"\nsweep.vary.seed = {list(range(8))}')

    def start(*arguments, **options):
        processes.append(subprocess.Popen([sys.executable, "-m", *arguments], text=True, **options))
        return processes[-1]

    processes, contact = [], tmp_path / "cluster" / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"cwd": contact.parent, "stderr": subprocess.DEVNULL}
    try:
        start("dask", "scheduler", *local, "--port", "0", "--scheduler-file", contact, **quiet)
        for _ in range(2):
            worker = ["--no-nanny", "--nthreads", "1", "--scheduler-file", contact]
            victim = start("dask", "worker", *local, *worker, **quiet)
        for _ in range(600):
            if contact.exists() and contact.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        with connect(SweepSettings(scheduler=address), 1) as client:
            client.wait_for_workers(2, timeout=60)

        out = tmp_path / "table.csv"
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        sweep = start("sofc_p2p", "sweep", study, "--scheduler", address, "--out", out, **pipes)
        assert "8 to run" in sweep.stdout.readline()
        meters.unlink()  # so that workers can have it only from the client
        assert "[1/8]" in sweep.stderr.readline()
        victim.kill()
        assert len(list(out.with_suffix(".cases").iterdir())) < 8
        sweep.communicate(timeout=200)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert sweep.returncode == 0
    assert pd.read_csv(out).traded_kwh.tolist() == pytest.approx([40.0] * 8)


def test_a_local_cluster_listens_on_loopback_only():
    with connect(SweepSettings(workers=1), 1):
        ours = [psutil.Process(), *psutil.Process().children(recursive=True)]
        hosts = {c.laddr.ip for process in ours for c in process.net_connections() if c.status == "LISTEN"}
    assert hosts == {"127.0.0.1"}


def test_keys_follow_settings_and_content_but_not_the_folder(tmp_path):
    first = tmp_path / "first"
    (first / "meters").mkdir(parents=True)
    (first / "meters" / "a.csv").write_text("1")
    (first / "prices.csv").write_text("2")
    text = 'demand.files = "meters"\n[sweep.vary]\ntariff = [{price = 20.0}, {price_file = "prices.csv"}]'
    write_study(first, text)
    before = keys(first)
    moved = first.rename(tmp_path / "moved")
    write_study(moved, f"sweep.workers = 3\n{text}".replace("[sweep.vary]\n", "sweep.vary."))
    assert keys(moved) == before
    (moved / "prices.csv").write_text("3")
    assert [new == old for new, old in zip(keys(moved), before, strict=True)] == [True, False]
    (moved / "meters" / "a.csv").rename(moved / "meters" / "b.csv")
    assert before[0] != keys(moved)[0]


def test_a_worker_of_another_release_refuses_the_case():
    assert "another release" in run_case("{}", {}, code_digest()[::-1])["error"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "sweep.vary: is missing"),
        ({"gas.prise": [1, 2]}, "gas.prise: there is no such key; did you mean 'price'"),
        ({"gas.price": 2}, "should be a list"),
        ({"feeder.net": [SimpleNamespace(ext_grid=None)]}, "cannot hold pandapower nets"),
        ({"results.trades": ["all"]}, "has no effect"),
        ({"demand.files": ["nowhere.csv"]}, "cannot read .*nowhere.csv"),
        ({"seed": list(range(400)), "days": list(range(1, 400))}, "159,600 cases"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused(vary, message):
    with pytest.raises(InputError, match=message):
        cases_of(Study(sweep={"vary": vary}))


def test_a_users_file_is_never_replaced(tmp_path):
    (tmp_path / "meters.csv").write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        Store(tmp_path / "meters.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["meters.csv"]


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("sofc_p2p.sweep.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound but not listening, so that it refuses
        settings = SweepSettings(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"), connect(settings, 1):
            pass


def test_text_stays_text_and_seeds_are_pooled(tmp_path):
    study = Study(
        gas={"price": 1.0},
        tariff={"price": 2.0},
        sweep={"vary": {"currency": ["=1+$x$", "_"], "seed": [0, 1]}},
    )
    cases = cases_of(study)
    figures = [
        dict.fromkeys(("saving", "traded_kwh", "import_kwh_with_p2p", "cost_with_p2p"), value)
        for value in (1, 3, 5, 9)
    ]
    outcomes = {
        c.key: {"figures": f, "currency": c.study["currency"]} for c, f in zip(cases, figures, strict=True)
    }
    table, store = tidy_table(cases, outcomes), Store(tmp_path / "table.csv")
    store.write_table(table)
    assert pd.read_csv(store.table).currency[0] == "'=1+$x$"
    figure = sweep_figure(study, table)
    figure.savefig(store.plot)
    assert figure.axes[0].lines[-1].get_ydata().tolist() == [2, 7]
    assert [label.get_text() for label in figure.axes[-1].get_xticklabels()] == ["=1+$x$", "_"]
