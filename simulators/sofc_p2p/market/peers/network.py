"""A peer's outgoing links, which lose and delay messages by seed."""

from collections import defaultdict
from typing import Any

import numpy as np

from sofc_p2p.settings.peers import PeerSettings

Mail = dict[str, list[dict[str, Any]]]
"""Messages by partner."""


class Network:
    """Carries one peer's messages in one step."""

    def __init__(self, settings: PeerSettings, random: np.random.Generator) -> None:
        self._settings, self._random = settings, random
        self._due: dict[int, Mail] = defaultdict(lambda: defaultdict(list))
        self.sent = self.lost = 0

    def send(self, partner: str, message: dict[str, Any], now: int, *, reliably: bool = False) -> None:
        self.sent += 1
        settings = self._settings
        if not reliably and settings.loss and self._random.random() < settings.loss:
            self.lost += 1
            return
        if not reliably and settings.delay_rounds:
            now += int(self._random.integers(settings.delay_rounds + 1))
        self._due[now][partner].append(message)

    def departures(self, now: int) -> Mail:
        """What the partners will read in the next round."""
        return dict(self._due.pop(now, {}))
