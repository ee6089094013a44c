"""One home's trading agent as a mosaik simulator of its own."""

from collections.abc import Sequence
from typing import Any

from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.seeds import generator
from sofc_p2p.cosim.home_simulator import HomeSimulator
from sofc_p2p.market.peers.home_negotiation import ByHomeNegotiation
from sofc_p2p.market.peers.negotiation import Negotiation
from sofc_p2p.market.peers.network import Mail, Network
from sofc_p2p.market.peers.paper_negotiation import PaperNegotiation
from sofc_p2p.market.peers.peer import Peer
from sofc_p2p.market.ports import ORDER_INPUTS, TRADE_OUTPUTS, received_orders
from sofc_p2p.market.solvers.order_pairs import net_of_fee

NEGOTIATIONS: dict[str, type[Negotiation]] = {"admm": PaperNegotiation, "admm_by_home": ByHomeNegotiation}


class PeerSimulator(HomeSimulator):
    """Has one `Home`, and a `Link` to each partner. Each sub-step of mosaik's same-time loop is a round.

    The peer triggers its own rounds through `tick`, so that it keeps time when no message arrives.
    """

    INPUTS = ORDER_INPUTS
    OUTPUTS = TRADE_OUTPUTS

    def __init__(self) -> None:
        super().__init__()
        home = self.meta["models"]["Home"]
        attrs = [*home["attrs"], "tick", "report"]
        self.meta["type"] = "hybrid"
        self.meta["models"] = {
            "Home": {**home, "attrs": attrs, "trigger": ["tick"], "non-persistent": ["tick"]},
            "Link": {"public": True, "params": ["partner", "cost"], "attrs": ["outbox", "inbox"]},
        }
        self._partner_by_link: dict[str, str] = {}
        self._cost_by_partner: dict[str, float] = {}
        self._departures: list[tuple[int, Mail]] = []
        self._time = -1

    def init(self, sid: str, time_resolution: float = 1.0, *, most_hops: int, **options: Any) -> Meta:  # type: ignore[override]
        self._most_hops = most_hops
        return super().init(sid, time_resolution, **options)

    def create(  # type: ignore[override]
        self, num: int, model: str, names: Sequence[str] | None = None, partner: str = "", cost: float = 0.0
    ) -> list[CreateResult]:
        if num != 1 or (model == "Home" and self.homes):
            raise InputError(f"{self.sid} stands for one home; start a peer for each")
        if model == "Home":
            return super().create(num, model, names)
        eid = f"Link-{len(self._partner_by_link)}"
        self._partner_by_link[eid], self._cost_by_partner[partner] = partner, cost
        return [{"eid": eid, "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> Any:
        if time > self._time:
            self._time = time
            self._begin(self.begin_step(time, inputs, max_advance))
        now = self._peer.rounds
        mail = {
            partner: messages
            for link, partner in self._partner_by_link.items()
            for outbox in inputs[link]["inbox"].values()
            for step, sent_in, messages in outbox
            if (step, sent_in) == (self._step, now - 1)
        }
        # mosaik may let a partner read our outbox before or after this round, so it holds the last two.
        self._departures = [*self._departures[-1:], (now, self._peer.play_round(mail))]
        if self._peer.contracts is not None:
            self._finish(self._peer.contracts)
        return time + self.step_ticks

    def _begin(self, step: int) -> None:
        study, settings, name = self.study, self.study.market.peers, self.homes[0]
        self._orders = received_orders(self)
        book = net_of_fee(self._orders, study.market.fee)
        negotiation = NEGOTIATIONS[settings.method](book, self._cost_by_partner, self._most_hops)
        network = Network(settings, generator(study.seed, f"network of {name}", step))
        self._peer = Peer(negotiation, network, settings, settings.silent.get(name))
        self._departures = []
        self.outputs = {attr: [None] for attr in ("report", *(each.name for each in self.OUTPUTS))}

    def _finish(self, contracts: list[dict[str, Any]]) -> None:
        peer, sign = self._peer, 1 if self._peer.negotiation.buys else -1
        totals: dict[str, tuple[float, float]] = {}
        for contract in contracts:
            kw, money = totals.get(contract["partner"], (0.0, 0.0))
            totals[contract["partner"]] = kw + contract["kW"], money + contract["kW"] * contract["price"]
        total_kw, total_money = (sum(each[index] for each in totals.values()) for index in (0, 1))
        trades = [
            {"partner": name, "kW": sign * kw, "price": money / kw} for name, (kw, money) in totals.items()
        ]
        report = {
            "orders": {
                key: getattr(self._orders, key).tolist() for key in ("is_buyer", "capacity", "price", "a")
            },
            "contracts": contracts,
            "rounds": peer.rounds,
            "messages": peer.network.sent,
            "messages_lost": peer.network.lost,
            "primal_residual": peer.negotiation.primal_residual,
            "dual_residual": peer.negotiation.dual_residual,
        }
        self.outputs = {
            "p2p[kW]": [sign * total_kw],
            "payment": [sign * total_money * self.clock.step_hours],
            "trades": [trades],
            "report": [report],
        }

    def get_data(self, outputs: OutputRequest) -> OutputData:
        links = self._partner_by_link
        own = {
            eid: [attr for attr in attrs if attr != "tick"]
            for eid, attrs in outputs.items()
            if eid not in links
        }
        data = super().get_data(own)
        if self._peer.contracts is None:
            data["Home-0"]["tick"] = True
        for link, partner in links.items():
            outbox = [(self._step, now, mail[partner]) for now, mail in self._departures if partner in mail]
            data[link] = {"outbox": outbox}
        return data
