"""Where each of our simulators is, by name."""

SIM_CONFIG = {
    "Demand": {"python": "sofc_p2p.demand.simulator:DemandSimulator"},
    "HomePv": {"python": "sofc_p2p.pv.simulator:PvSimulator"},
    "Controller": {"python": "sofc_p2p.controller.simulator:ControllerSimulator"},
    "Market": {"python": "sofc_p2p.market.simulator:MarketSimulator"},
    "Chp": {"python": "sofc_p2p.chp.simulator:ChpSimulator"},
    "HomeBattery": {"python": "sofc_p2p.battery.simulator:BatterySimulator"},
    "Grid": {"python": "sofc_p2p.grid.simulator:GridSimulator"},
    "Recorder": {"python": "sofc_p2p.results.simulator:RecorderSimulator"},
}
"""Our simulators, as entries for a `mosaik.World`'s sim config."""

# Peers need the wiring of `add_community`, so `SIM_CONFIG` does not offer them alone.
CLASS_BY_SIMULATOR = {name: entry["python"] for name, entry in SIM_CONFIG.items()} | {
    "Peer": "sofc_p2p.market.peers.simulator:PeerSimulator",
    "Observer": "sofc_p2p.market.peers.observer:PeerObserver",
}
