"""Carrying a negotiation's exchanges over links that lose and delay messages, and closing it.

A peer moves on only once it has the current exchange from every partner, and repeats itself until then. So
a bad network slows the ADMM down, but does not change its iterates.
"""

from typing import Any

from sofc_p2p.market.peers.negotiation import Negotiation, Payloads
from sofc_p2p.market.peers.network import Mail, Network
from sofc_p2p.settings.peers import PeerSettings

_CLOSING_ROUNDS = 2  # for a confirmation to arrive, and its answer


class Peer:
    """One home's agent in one step. Call `play_round` until `contracts` is set."""

    def __init__(
        self, negotiation: Negotiation, network: Network, settings: PeerSettings, silent_from: int | None
    ) -> None:
        self.negotiation, self.network = negotiation, network
        self._settings, self._silent_from = settings, silent_from
        self._exchanges = negotiation.exchanges()
        self._number, self._sent, self._sent_before = 0, next(self._exchanges), Payloads()
        self._greetings, self._last_asked = dict(self._sent), 0
        self._received: dict[int, Payloads] = {}
        self._last_heard = dict.fromkeys(self._sent, 0)
        self._confirmed: Payloads = {}
        self._closed_in: int | None = None
        self.rounds = 0
        self.contracts: list[dict[str, Any]] | None = None

    def play_round(self, mail: Mail) -> Mail:
        """Read what the partners sent in the last round, and return what reaches them in the next."""
        now, self.rounds = self.rounds, self.rounds + 1
        silent = self._silent_from is not None and now >= self._silent_from
        if silent and (self._closed_in is None or not self._sent):
            self.contracts = []  # it has confirmed nothing, so no partner counts on it
            return {}
        self._read(mail, now)
        if self._closed_in is None:
            self._negotiate(now)
        if not silent:
            self._greet_again(mail, now)
        if self._closed_in is not None and self._may_finish(self._closed_in, now):
            self.contracts = self.negotiation.contracts(self._confirmed)
        return self.network.departures(now)

    def _greet_again(self, mail: Mail, now: int) -> None:
        """A partner with whom there is nothing to trade may still be waiting to be told so."""
        for partner, messages in mail.items():
            if partner not in self._sent and any("waiting" in message for message in messages):
                self._last_asked = now
                self.network.send(partner, {"exchanges": [(0, self._greetings[partner])]}, now)

    def _may_finish(self, closed_in: int, now: int) -> bool:
        settings = self._settings
        if not self._sent and (settings.loss or settings.delay_rounds):  # it stays to greet again
            return now >= min(self._last_asked + settings.patience_rounds, settings.max_rounds - 1)
        return self._confirmed.keys() >= self._sent.keys() or now >= closed_in + _CLOSING_ROUNDS

    def _read(self, mail: Mail, now: int) -> None:
        for partner in mail.keys() & self._sent.keys():
            for message in mail[partner]:
                self._last_heard[partner] = now
                if "confirm" in message:
                    self._confirmed[partner] = message["confirm"]
                    continue
                for number, payload in message["exchanges"]:
                    if number >= self._number:
                        self._received.setdefault(number, {})[partner] = payload

    def _negotiate(self, now: int) -> None:
        # One confirmation closes the partners too, and so on through the graph.
        if self._confirmed or now >= self._settings.max_rounds - 1 - _CLOSING_ROUNDS:
            return self._close(now)
        answers = self._received.get(self._number, {})
        for partner in self._sent.keys() - answers.keys():
            if now - self._last_heard[partner] >= self._settings.patience_rounds:
                del self._sent[partner]
        waiting = not answers.keys() >= self._sent.keys()
        if not waiting:
            self._received.pop(self._number, None)
            try:
                following = self._exchanges.send({partner: answers[partner] for partner in self._sent})
            except StopIteration:
                return self._close(now)
            self._number, self._sent, self._sent_before = self._number + 1, following, self._sent
            if not following:
                return self._close(now)
        for partner, payload in self._sent.items():
            exchanges = [(self._number, payload)]
            # A partner that has not answered this exchange may still lack the one before.
            if self._number and partner not in self._received.get(self._number, ()):
                exchanges.append((self._number - 1, self._sent_before[partner]))
            asks_again = {"waiting": True} if now and not self._number else {}
            self.network.send(partner, {"exchanges": exchanges, **asks_again}, now)

    def _close(self, now: int) -> None:
        """No protocol can make two sides sure of each other over a lossy link, so confirmations arrive."""
        self._closed_in = now
        confirmations = self.negotiation.confirmations()
        for partner in self._sent:
            confirmation = confirmations.get(partner, {"kW": [], "price": []})
            self.network.send(partner, {"confirm": confirmation}, now, reliably=True)
