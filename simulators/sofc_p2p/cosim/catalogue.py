"""Where each of our simulators is, by name."""

# The registration of each built-in kind of device: its simulator's name, its folder and its class.
_DEVICES = {
    "Chp": ("chp", "Chp"),
    "HomeBattery": ("battery", "Battery"),
    "HomeWaterHeater": ("water_heater", "WaterHeater"),
    "HomeSpaceHeating": ("building", "SpaceHeating"),
    "HomeEv": ("ev", "Ev"),
}

DEVICE_BY_SIMULATOR = {name: f"sofc_p2p.{folder}.device:{kind}" for name, (folder, kind) in _DEVICES.items()}

SIM_CONFIG = {
    "Demand": {"python": "sofc_p2p.demand.simulator:DemandSimulator"},
    "HomePv": {"python": "sofc_p2p.pv.simulator:PvSimulator"},
    "Controller": {"python": "sofc_p2p.controller.simulator:ControllerSimulator"},
    "Market": {"python": "sofc_p2p.market.simulator:MarketSimulator"},
    **{
        name: {"python": f"sofc_p2p.{folder}.simulator:{kind}Simulator"}
        for name, (folder, kind) in _DEVICES.items()
    },
    "Grid": {"python": "sofc_p2p.grid.simulator:GridSimulator"},
    "Recorder": {"python": "sofc_p2p.results.simulator:RecorderSimulator"},
}
"""Our simulators, as entries for a `mosaik.World`'s sim config."""

# Peers need the wiring of `add_community`, so `SIM_CONFIG` does not offer them alone.
CLASS_BY_SIMULATOR = {name: entry["python"] for name, entry in SIM_CONFIG.items()} | {
    "Peer": "sofc_p2p.market.peers.simulator:PeerSimulator",
    "Observer": "sofc_p2p.market.peers.observer:PeerObserver",
}
