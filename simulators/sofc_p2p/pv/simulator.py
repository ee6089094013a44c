"""The homes' PV as a mosaik simulator."""

from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.pv.output import open_pv
from sofc_p2p.readers.series.step_values import SeriesFiles


class PvSimulator(HomeSimulator):
    """Gives each home's PV output, from the weather or from a file."""

    OUTPUTS = (
        Attribute("generation[kW]", "Mean output over the step, before any curtailment."),
        Attribute("P_gen[MW]", "The same, for other simulators."),
    )

    def prepare(self) -> None:
        study, clock, steps = self.study, self.clock, self.steps
        files = self.once("files", lambda: SeriesFiles(clock, steps, study.currency))
        settings = [home.pv for home in self.home_settings()]
        self._pv = self.once("pv", lambda: open_pv(settings, study.weather, clock, steps, files))

    def advance(self, step: int) -> None:
        power_kw = self._pv.kw_at(step)
        self.outputs = {"generation[kW]": power_kw, "P_gen[MW]": lambda: power_kw / 1000}
