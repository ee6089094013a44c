"""The homes' PV as a mosaik simulator."""

from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.pv.output import pv_of


class PvSimulator(HomeSimulator):
    """Gives each home's PV output, from the weather or from a file."""

    OUTPUTS = (
        Attribute("generation[kW]", "Mean output over the step, before any curtailment."),
        Attribute("P_gen[MW]", "The same, for other simulators."),
    )

    def prepare(self) -> None:
        self._pv = pv_of(self.run)

    def advance(self, step: int) -> None:
        power_kw = self._pv.kw_at(step)
        self.outputs = {"generation[kW]": power_kw, "P_gen[MW]": lambda: power_kw / 1000}
