"""Time 55 homes on the IEEE European feeder: without it, with it, with limits, and by mosaik-pandapower.

    python benchmarks/feeder.py [--days 30] [--rival-days 1] [--repeat 3]

Each run is a process of its own, imports included. mosaik-pandapower runs twice for a shorter time, and the
line through those two times is extended to the whole run.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import sofc_p2p

NET = "ieee_european_lv"
STUDY = {
    "start": "2024-06-01",
    "timezone": "America/New_York",
    "demand": {"homes": 55},
    "pv": {"peak_kw": 6.0},
    "pv_share": 0.7,
    "weather": {"file": "greensboro"},
}
FEEDERS = {
    "no feeder": {},
    "feeder": {"net": NET},
    "limits": {"net": NET, "enforce_limits": True, "max_voltage_pu": 1.08},
}
RIVAL = "mosaik-pandapower"


def add_rival(world, community):
    from pandapower.networks import ieee_european_lv_asymmetric

    net = ieee_european_lv_asymmetric()
    net.asymmetric_load["in_service"] = False
    world.sim_config["PowerFlow"] = {"python": "mosaik_components.pandapower:Simulator"}
    grid = world.start("PowerFlow", step_size=community.step_size).Grid(net=net)
    element = {child.eid: child for child in grid.children}
    for home, bus in zip(community.homes.values(), net.asymmetric_load.bus, strict=True):
        world.connect(home.grid, element[f"Bus-{bus}"], "P_gen[MW]", "P_load[MW]")
        world.connect(element[f"Bus-{bus}"], community.recorder, "Vm[pu]")


def seconds(name, days, out):
    start = time.perf_counter()
    command = [sys.executable, __file__, "--days", str(days), "--only", name, "--out", out]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--rival-days", type=int, default=1, help="0 leaves mosaik-pandapower out")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--only", choices=[*FEEDERS, RIVAL], help="run this one study, into --out")
    parser.add_argument("--out")
    args = parser.parse_args()
    if args.only:
        study = STUDY | {"days": args.days, "feeder": FEEDERS.get(args.only, {})}
        sofc_p2p.run_study(study, out=args.out, extend=add_rival if args.only == RIVAL else None)
        return
    with TemporaryDirectory() as folder:
        out, best = str(Path(folder) / "run.h5"), {}
        for name in list(FEEDERS) * args.repeat:  # in turns, as the machine's speed can drift
            best[name] = min(seconds(name, args.days, out), best.get(name, float("inf")))
        for name in FEEDERS:
            print(f"{name:18} {best[name]:7.1f} s  {best[name] / best['no feeder']:5.2f} times no feeder")
        binding = sofc_p2p.open_results(out).table("outflow_cap_kw").notna().mean()
        print(f"The cap binds in {binding:.0%} of the steps.")
        if args.rival_days:
            short, long = (seconds(RIVAL, days, out) for days in (args.rival_days, 3 * args.rival_days))
            whole = short + (long - short) * (args.days / args.rival_days - 1) / 2
            ratios = ", ".join(f"{whole / best[name]:.0f} times {name}" for name in ("feeder", "limits"))
            print(f"{RIVAL:18} {whole:7.1f} s, extrapolated: {ratios}")


if __name__ == "__main__":
    main()
