"""How long one peer computes as the market grows, which is the subject of the paper's figure 9."""

import sys
import time
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import SimulationError
from sofc_p2p.core.garbage import rare_garbage_collection
from sofc_p2p.core.progress_bar import progress_bar
from sofc_p2p.market import Orders, clear
from sofc_p2p.market.peers.network import Mail, Network
from sofc_p2p.market.peers.paper_negotiation import PaperNegotiation
from sofc_p2p.market.peers.peer import Peer
from sofc_p2p.market.solvers.order_pairs import Book
from sofc_p2p.settings.peers import PeerSettings

COPIES = (1, 2, 4, 6, 8, 10)
"""How often the houses are repeated. One process plays all peers, so larger markets would take minutes."""
_MOST_ERROR_KW = 1e-3
# Processor time leaves out other programs' work, but Windows counts it in steps too coarse for one round.
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time


@dataclass(frozen=True)
class PeerTimes:
    """One negotiation."""

    seconds: Floats
    """For each peer, the time of its own work in all rounds. Carrying messages is not counted."""
    rounds: int

    @property
    def houses(self) -> int:
        return len(self.seconds)

    @property
    def median_seconds(self) -> float:
        """Unlike the mean, this leaves out the garbage collection for all peers, which lands on a few."""
        return float(np.median(self.seconds))


def peer_times(orders: Orders) -> list[PeerTimes]:
    """Time a negotiation for each number of `COPIES` of the houses, which have one order each."""
    times = []
    with progress_bar("Timing the peers", sum(copies**2 for copies in COPIES), None) as bar:
        for copies in COPIES:
            times.append(_timed_negotiation(orders, copies))
            bar.update(copies**2)  # the work grows with the number of pairs
    return times


@rare_garbage_collection()
def _timed_negotiation(orders: Orders, copies: int) -> PeerTimes:
    originals = list(range(len(orders))) * copies
    peers = {str(house): _peer(orders, each, house, len(originals)) for house, each in enumerate(originals)}
    seconds = dict.fromkeys(peers, 0.0)
    inboxes: dict[str, Mail] = {name: {} for name in peers}
    while any(peer.contracts is None for peer in peers.values()):
        arrived, inboxes = inboxes, {name: {} for name in peers}
        for name, peer in peers.items():
            if peer.contracts is None:
                start = _clock()
                sent = peer.play_round(arrived[name])
                seconds[name] += _clock() - start
                for partner, messages in sent.items():
                    inboxes[partner][name] = messages

    traded_kw = [sum(each["kW"] for each in peer.contracts or ()) for peer in peers.values()]
    if np.abs(traded_kw - clear(orders, method="central").quantity[originals]).max() > _MOST_ERROR_KW:
        raise SimulationError(
            f"{len(peers)} peers missed the best trades, so their time means nothing; please report this"
        )
    return PeerTimes(np.array(list(seconds.values())), max(peer.rounds for peer in peers.values()))


def _peer(orders: Orders, original: int, house: int, houses: int) -> Peer:
    """A copy of the house `original`, which may trade with all others over a perfect network."""
    row = [original]
    own = Book(orders.is_buyer[row], orders.capacity[row], orders.price[row], orders.a[row])
    cost_by_partner = {str(partner): 0.0 for partner in range(houses) if partner != house}
    settings = PeerSettings()
    network = Network(settings, np.random.default_rng(0))
    return Peer(PaperNegotiation(own, cost_by_partner, houses - 1), network, settings, None)
