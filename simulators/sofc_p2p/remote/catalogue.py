"""Every simulator that can run in another process."""

from sofc_p2p import SIM_CONFIG

# Peers need the wiring of `add_community`, so `SIM_CONFIG` does not offer them alone.
CLASS_BY_SIMULATOR = {name: entry["python"] for name, entry in SIM_CONFIG.items()} | {
    "Peer": "sofc_p2p.market.peers.simulator:PeerSimulator",
    "Observer": "sofc_p2p.market.peers.observer:PeerObserver",
}
