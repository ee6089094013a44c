"""Settings of the fuel cell, with the product presets."""

from typing import Any, Literal, Self

from pydantic import Field

from sofc_p2p.settings.home.device import OperatedEquipment
from sofc_p2p.settings.section import Equipment, Flag, Limit, Number, SettingError

# The paper gives no curves. These are fitted to its lines (5) and (18) and its two costs of a kWh.
_PAPER = {
    "rated_kw": 0.7,
    "min_kw": 0.05,
    "eta_g2h": 0.95,
    "electrical_eta_0": 0.1292,
    "electrical_eta_max": 0.4639,
    "electrical_k": 7.753,
    "heat_eta_0": 0.1497,
    "heat_eta_max": 0.4430,
    "heat_k": 8.643,
    "tank_litres": 90.0,
}
_CURVE_KEYS = tuple(key for key in _PAPER if key.startswith(("electrical_", "heat_")))


def _product(rated_kw: float, electrical: float, heat: float, tank_litres: float) -> dict[str, float]:
    """Rated efficiencies (LHV) include reforming. No maker gives a part-load curve: the paper's is scaled."""
    return _PAPER | {
        "rated_kw": rated_kw,
        "min_kw": _PAPER["min_kw"] * (rated_kw / _PAPER["rated_kw"]),
        "eta_g2h": 1.0,
        "electrical_eta_0": _PAPER["electrical_eta_0"] * electrical / _PAPER["electrical_eta_max"],
        "electrical_eta_max": electrical,
        "heat_eta_0": _PAPER["heat_eta_0"] * heat / _PAPER["heat_eta_max"],
        "heat_eta_max": heat,
        "tank_litres": tank_litres,
    }


PRESETS = {
    "paper": _PAPER,
    "ene_farm_2012": _product(0.7, 0.465, 0.90 - 0.465, 90.0),
    "ene_farm_2020": _product(0.7, 0.54, 0.87 - 0.54, 28.0),  # tank assumed as Aisin's
    "aisin_lpg": _product(0.7, 0.51, 0.85 - 0.51, 28.0),
    "bluegen": _product(1.5, 0.60, 0.61 / (1.5 / 0.60), 200.0),  # tank assumed
}


class FuelCellSettings(OperatedEquipment):
    """The SOFC-CHP unit. Keys that are left out come from the preset."""

    installed: Flag = Field(True, description="Without one, a home has only the boiler.")
    operation: Literal["follow_load", "rated", "economic"] = Field(
        "follow_load",
        description="`follow_load` is the paper's. `rated` always gives full power, as under a buy-back "
        "contract. `economic` runs where that pays, and values the tank's heat by looking ahead.",
    )
    preset: Literal["paper", "ene_farm_2012", "ene_farm_2020", "aisin_lpg", "bluegen"] = Field(
        "paper", description="Supplies the keys from `rated_kw` to `tank_litres`."
    )
    rated_kw: Number | None = Field(None, ge=1e-9, le=100, description="Highest electrical output.")
    min_kw: Number | None = Field(None, ge=0, description="Lowest electrical output while it runs.")
    eta_g2h: Number | None = Field(None, ge=0.01, le=1, description="Gas-to-hydrogen efficiency.")
    electrical_eta_0: Number | None = Field(
        None, ge=1e-9, lt=1, description="Electrical curve (4) at no load."
    )
    electrical_eta_max: Number | None = Field(None, ge=0.001, lt=1, description="The same at rated power.")
    electrical_k: Number | None = Field(None, ge=1e-9, le=100, description="How steeply that curve rises.")
    heat_eta_0: Number | None = Field(None, ge=0, lt=1, description="Heat-recovery curve (4) at no load.")
    heat_eta_max: Number | None = Field(None, ge=0, lt=1, description="The same at rated power.")
    heat_k: Number | None = Field(None, ge=1e-9, le=100, description="How steeply that curve rises.")
    tank_litres: Limit | None = Field(None, ge=0, description="Size of the hot-water tank.")
    ramp_kw_per_minute: Limit | None = Field(None, gt=0, description="Fastest change of output, if limited.")
    part_load: tuple[tuple[Number, Number, Number], ...] = Field(
        (),
        description="Rows of kW, electrical and heat efficiency (LHV), in place of curve (4). Unless "
        "stated, its ends are `min_kw` and `rated_kw`, and `eta_g2h` is 1.",
    )
    monthly_stop: Flag = Field(False, description="Stop for a day after every 26, staggered by seed.")
    equipment_price: Number | None = Field(None, ge=0, description="Of one unit, installed; for the payback.")

    def numbers(self) -> dict[str, float]:
        """The preset's figures with the stated ones on top."""
        figures = PRESETS[self.preset]
        if self.part_load:  # measured efficiencies include reforming
            figures = figures | {
                "min_kw": self.part_load[0][0],
                "rated_kw": self.part_load[-1][0],
                "eta_g2h": 1.0,
            }
        return {
            key: default if (own := getattr(self, key)) is None else own for key, default in figures.items()
        }

    def overridden_by(self, other: Self) -> Self:
        # A home that names a product must not inherit figures that were meant for another.
        cleared: dict[str, Any] = {}
        if other.model_fields_set & {"preset", "part_load"}:
            cleared = {
                key: None for key in _PAPER if key != "tank_litres" or "preset" in other.model_fields_set
            }
        if other.model_fields_set & {"preset", *_CURVE_KEYS}:
            cleared["part_load"] = ()
        return Equipment.overridden_by(self.model_copy(update=cleared), other)

    def check(self) -> None:
        cell = self.numbers()
        if self.part_load:
            self._check_part_load(cell)
        if cell["min_kw"] >= cell["rated_kw"]:
            raise SettingError("min_kw", f"{cell['min_kw']} must be below rated_kw ({cell['rated_kw']})")
        for end in ("0", "max"):
            total = cell[f"electrical_eta_{end}"] * cell["eta_g2h"] + cell[f"heat_eta_{end}"]
            if total > 1:
                raise SettingError(
                    f"heat_eta_{end}",
                    f"with electrical_eta_{end}, the unit yields {total:.0%} of its gas; lower one of them",
                )

    def _check_part_load(self, cell: dict[str, float]) -> None:
        for key in _CURVE_KEYS:
            if getattr(self, key) is not None:
                raise SettingError(key, "cannot be combined with part_load; keep one")
        powers_kw = [row[0] for row in self.part_load]
        if (
            len(powers_kw) < 2
            or powers_kw != sorted(set(powers_kw))
            or not 0 <= powers_kw[0] < powers_kw[-1] <= 100
        ):
            raise SettingError("part_load", "needs two rows or more, in rising order of kW from 0 to 100")
        for power_kw, electrical, heat in self.part_load:
            if not (electrical >= 0.001 and heat >= 0 and electrical * cell["eta_g2h"] + heat <= 1):
                raise SettingError(
                    "part_load",
                    f"at {power_kw:g} kW the efficiencies must be above 0 and sum to 1 at most; 46% is 0.46",
                )
        gas_kw = [power_kw / electrical for power_kw, electrical, _ in self.part_load]
        if gas_kw != sorted(set(gas_kw)):
            raise SettingError(
                "part_load", "makes more power from less gas; check the electrical efficiencies"
            )
        if cell["rated_kw"] > powers_kw[-1]:
            raise SettingError("part_load", f"ends below rated_kw ({cell['rated_kw']:g}); add a row for it")
