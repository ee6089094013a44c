"""Compare a community of fuel-cell homes without and with P2P trading.

    python scenario.py                          the paper's six-house day
    python scenario.py --homes 20 --days 7      synthetic homes
    python scenario.py --demand meters.csv      your own meter data
    python scenario.py examples/outage.toml     a study file

This is `sofc-p2p run`. The same from Python, with room for your own simulators:

    path = sofc_p2p.run_study({"days": 7, "demand": {"homes": 20}}, extend=add_my_simulators)
    print(sofc_p2p.open_results(path).summary())
"""

import sys

from sofc_p2p.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
