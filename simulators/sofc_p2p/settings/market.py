"""Settings of the market."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sofc_p2p.settings.peers import PeerSettings
from sofc_p2p.settings.section import HomeName, Limit, Number, Section, SettingError, Whole


def _pairs(value: Any) -> Any:
    if hasattr(value, "edges"):  # a networkx graph
        value = list(value.edges(data="cost", default=0.0))
    if not isinstance(value, list | tuple):
        return value
    return [(*pair, 0.0) if isinstance(pair, list | tuple) and len(pair) == 2 else pair for pair in value]


Pairs = Annotated[
    tuple[tuple[HomeName, HomeName, Annotated[Limit, Field(ge=0)]], ...], BeforeValidator(_pairs)
]


class MarketSettings(Section):
    """Who may trade with whom, at what charge, and how the market is cleared."""

    method: Literal["admm", "admm_ordered", "admm_by_home", "central", "peers"] = Field(
        "admm",
        description="The paper's parallel ADMM, the ordered-update ADMM, the ADMM between homes, an exact "
        "central solver, or a negotiation between a simulator for each home. "
        "Left out, it is `central` where any home is `economic`.",
    )
    fee: Number = Field(0.0, ge=0, description="Per kWh traded; each side pays half to the operator.")
    timing: Literal["ahead", "real_time"] = Field(
        "ahead",
        description="`ahead` clears each step on the homes' forecasts. `real_time` clears it on their real "
        "loads, while stores plan on the past: the ideal of continuous control.",
    )
    settlement: Literal["firm", "metered", "netted"] = Field(
        "firm",
        description="`firm` bills trades as agreed. `metered` trims them to what the meters show. "
        "`netted` matches all the meters' surpluses and deficits after the step.",
    )
    graph: Literal["all", "nearest", "groups", "edges", "feeder"] = Field(
        "all", description="Who may trade. `feeder` groups the homes behind each transformer."
    )
    neighbours: Whole | None = Field(
        None, ge=1, description="For `nearest`: how many, by `positions` or else on a ring in home order."
    )
    groups: dict[str, tuple[HomeName, ...]] = Field(
        {}, description='For `groups`: `{street = ["a", "b"]}`. A home in no group does not trade.'
    )
    edges: Pairs = Field(
        (), description='For `edges`: `[["a", "b"], ["b", "c", cost]]`, or from Python a networkx graph.'
    )
    positions: dict[HomeName, tuple[Number, Number]] = Field(
        {}, description="Each home's `[x, y]`, in any unit."
    )
    pair_costs: Pairs = Field(
        (), description='`[["a", "b", cost]]` per kWh. They steer trades and are not billed.'
    )
    distance_cost: Number = Field(0.0, ge=0, description="Such a cost per kWh and unit of distance.")
    electrical_distance_cost: Number = Field(
        0.0, ge=0, description="Such a cost per kWh and ohm of the feeder between two homes."
    )
    max_iterations: Whole | None = Field(None, ge=1, description="In place of the solver's own limit.")
    history_steps: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(
        (), description="Steps, counted from 0, whose iterations are recorded beside the hardest step's."
    )
    peers: PeerSettings = Field(default_factory=PeerSettings)

    @property
    def key_that_needs_feeder(self) -> str | None:
        if self.graph == "feeder":
            return "graph"
        return "electrical_distance_cost" if self.electrical_distance_cost else None

    def check(self) -> None:
        for graph, key in (("nearest", "neighbours"), ("groups", "groups"), ("edges", "edges")):
            if self.graph == graph and not getattr(self, key):
                raise SettingError(key, f'is needed for graph = "{graph}"; add it')
            if self.graph != graph and getattr(self, key):
                raise SettingError(key, f'has no effect on graph = "{self.graph}"; set graph = "{graph}"')
        if self.distance_cost and not self.positions:
            raise SettingError("positions", "is needed for distance_cost; add each home's [x, y]")
        for key in ("history_steps", "max_iterations"):
            if getattr(self, key) and self.method in ("central", "peers"):
                raise SettingError(key, f'has no effect on method = "{self.method}"; set method = "admm"')
        if self.method != "peers" and self.peers.model_dump() != PeerSettings().model_dump():
            raise SettingError("peers", f'has no effect on method = "{self.method}"; set method = "peers"')
        self.peers.check()
