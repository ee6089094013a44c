"""The feeder and its operator as mosaik simulators."""

import math

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.devices.merit_order import NO_CAP_KW
from sofc_p2p.devices.registry import devices_of
from sofc_p2p.feeder.caps import Caps, operator_of
from sofc_p2p.feeder.network import network_of
from sofc_p2p.feeder.power_flow import power_flow_of
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.settings.run import unsure_homes
from sofc_p2p.settings.simulators import EXTERNAL

_ROUNDING_KW = 1e-3
_DEMAND = Attribute("demand[kW]", "The home's load, for its reactive power.")
_FORECASTS = (
    Attribute("least_inflow[kW]", "Required. What would flow in if the home sold all that it offers."),
    Attribute("most_inflow[kW]", "Required. The same if it bought all that it bids for."),
    Attribute("firm_inflow[kW]", "Required. The part that no cap may cut."),
    _DEMAND,
)
_CAPS = (
    Attribute("outflow_cap[kW]", "The most that may leave the home; 1e6 for no cap."),
    Attribute("inflow_cap[kW]", "The most that may enter it, which never sheds its load; 1e6 for no cap."),
)


class _OnTheFeeder(HomeSimulator):
    def prepare(self) -> None:
        feeder = self.study.feeder
        self._network, self._flow = network_of(self.run), power_flow_of(self.run)
        self._islanded = outage_steps(self.study.grid.outages, self.clock, self.steps)
        self._kvar_per_kw = math.tan(math.acos(feeder.power_factor))

    def _reactive_kvar(self) -> Floats:
        return self.summed("demand[kW]", required=self._kvar_per_kw > 0) * self._kvar_per_kw


class FeederSimulator(_OnTheFeeder):
    """Solves the power flow of each step."""

    INPUTS = (Attribute("inflow[kW]", "Required. Power into the home, negative when it flows out."), _DEMAND)
    OUTPUTS = (Attribute("voltage[pu]", "At the home's bus; NaN in an outage, or with no convergence."),)

    def prepare(self) -> None:
        super().prepare()
        self._is_transformer = np.array([each.is_transformer for each in self._network.branches], bool)
        self._other_kw = sum(self._network.other_kva_by_node.values()).real

    def advance(self, step: int) -> None:
        inflow_kw = self.summed("inflow[kW]", required=True)
        flow = None if self._islanded[step] else self._flow.solve(inflow_kw, self._reactive_kvar())
        if flow is None:
            voltage_pu, losses_kw = np.full(len(self.homes), np.nan), np.nan
            loading = np.full(len(self._is_transformer), np.nan)
        else:
            voltage_pu, losses_kw = flow.voltage_pu[self._flow.home_places], flow.losses_kw
            loading = np.abs(flow.loading_percent)
        self.outputs = {"voltage[pu]": voltage_pu}
        self.record = {
            "voltage_pu": voltage_pu,
            "line_loading_percent": np.fmax.reduce(loading[~self._is_transformer], initial=np.nan),
            "transformer_loading_percent": np.fmax.reduce(loading[self._is_transformer], initial=np.nan),
            "losses_kw": losses_kw,
            "intake_kw": inflow_kw.sum() + self._other_kw + losses_kw,
            "flow_converged": flow is not None,
        }
        if step == 0:
            self.record["feeder_distance_m"] = self._network.distance_m
            self.record["feeder_transformer"] = self._network.transformer


class _CapSimulator(_OnTheFeeder):
    OUTPUTS = _CAPS

    def prepare(self) -> None:
        super().prepare()
        self._operator = operator_of(self.run)

    def _forecasts_kw(self) -> list[Floats]:
        return [self.summed(f"{name}_inflow[kW]", required=True) for name in ("least", "most", "firm")]

    def _give(self, caps: Caps, lowest_inflow_cap_kw: Floats) -> None:
        self.outputs = {
            "outflow_cap[kW]": np.full(len(self.homes), min(caps.outflow_kw, NO_CAP_KW)),
            "inflow_cap[kW]": np.maximum(min(caps.inflow_kw, NO_CAP_KW), lowest_inflow_cap_kw),
        }


class EnvelopeSimulator(_CapSimulator):
    """Before the market: caps on the orders that are safe whatever is then traded."""

    INPUTS = _FORECASTS

    def advance(self, step: int) -> None:
        least_kw, most_kw, firm_kw = self._forecasts_kw()
        if self._islanded[step]:
            self._give(Caps(), firm_kw)
        else:
            self._give(self._operator.caps(least_kw, most_kw, firm_kw, self._reactive_kvar()), firm_kw)


class LimitsSimulator(_CapSimulator):
    """After the market: the caps that bind in real time, for the flows that the homes now plan."""

    INPUTS = (*_FORECASTS, Attribute("p2p[kW]", "Power bought (positive) or sold (negative)."))

    def prepare(self) -> None:
        super().prepare()
        homes = self.run.homes
        unsure = unsure_homes(self.run)
        has_pv = np.array([home.pv.present for home in homes])
        # With no PV in the study, a script may give it to any home.
        self._may_export = unsure & (has_pv | ~has_pv.any())
        draws = [device.for_all_homes(device.may_draw()) for device in devices_of(self.run)]
        self._may_charge = unsure & np.any(draws, axis=0)

    def advance(self, step: int) -> None:
        caps = Caps() if self._islanded[step] else self._caps()
        self._give(caps, np.zeros(len(self.homes)))
        self.record = {
            "outflow_cap_kw": caps.outflow_kw if caps.outflow_kw < math.inf else np.nan,
            "inflow_cap_kw": caps.inflow_kw if caps.inflow_kw < math.inf else np.nan,
        }

    def _caps(self) -> Caps:
        (least_kw, most_kw, firm_kw), kvar = self._forecasts_kw(), self._reactive_kvar()
        p2p_kw = self.summed("p2p[kW]")
        planned_kw = np.minimum(np.maximum(p2p_kw, least_kw), most_kw)
        caps = self._operator.caps(planned_kw, planned_kw, firm_kw, kvar)
        if self.study.simulators.market == EXTERNAL:
            beyond_kw = np.abs(p2p_kw - caps.applied(p2p_kw, firm_kw))
            if beyond_kw.max() > _ROUNDING_KW:
                problem = f"is {beyond_kw.max():.3g} kW past the feeder's cap; keep within its `envelope`"
                raise self.input_error(int(beyond_kw.argmax()), "p2p[kW]", problem)
        caps = self._operator.for_surprises(
            caps, planned_kw, firm_kw, kvar, self._may_export, self._may_charge
        )
        # The envelope has shown the trades to be safe, so the search's margin must not cut them.
        bought_kw = p2p_kw.max(initial=0, where=p2p_kw > firm_kw + _ROUNDING_KW)
        return Caps(max(caps.outflow_kw, -p2p_kw.min()), max(caps.inflow_kw, bought_kw))
