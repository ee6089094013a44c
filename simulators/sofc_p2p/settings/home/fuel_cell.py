"""Settings of the fuel cell, with the product presets."""

from typing import Literal, Self

from pydantic import Field

from sofc_p2p.settings.section import Flag, Number, Section, SettingError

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


class FuelCellSettings(Section):
    """The SOFC-CHP unit. Keys that are left out come from the preset."""

    installed: Flag = Field(True, description="Without one, a home has only the boiler.")
    preset: Literal["paper", "ene_farm_2012", "ene_farm_2020", "aisin_lpg", "bluegen"] = Field(
        "paper", description="Supplies every key below but the ramp limit."
    )
    rated_kw: Number | None = Field(None, gt=0, le=100, description="Highest electrical output.")
    min_kw: Number | None = Field(None, ge=0, description="Lowest electrical output: the cell never stops.")
    eta_g2h: Number | None = Field(None, gt=0, le=1, description="Gas-to-hydrogen efficiency.")
    electrical_eta_0: Number | None = Field(None, gt=0, lt=1, description="Electrical curve (4) at no load.")
    electrical_eta_max: Number | None = Field(None, gt=0, lt=1, description="The same at rated power.")
    electrical_k: Number | None = Field(None, gt=0, le=100, description="How steeply that curve rises.")
    heat_eta_0: Number | None = Field(None, ge=0, lt=1, description="Heat-recovery curve (4) at no load.")
    heat_eta_max: Number | None = Field(None, ge=0, lt=1, description="The same at rated power.")
    heat_k: Number | None = Field(None, gt=0, le=100, description="How steeply that curve rises.")
    tank_litres: Number | None = Field(None, ge=0, description="Size of the hot-water tank.")
    ramp_kw_per_minute: Number | None = Field(None, gt=0, description="Fastest change of output, if limited.")

    def numbers(self) -> dict[str, float]:
        """The preset's figures with the stated ones on top."""
        return {
            key: default if (own := getattr(self, key)) is None else own
            for key, default in PRESETS[self.preset].items()
        }

    def overridden_by(self, other: Self) -> Self:
        # A home that names a product must not inherit figures that were meant for another.
        base = self.model_copy(update=dict.fromkeys(_PAPER)) if "preset" in other.model_fields_set else self
        # A home that describes its cell has one, unless it says otherwise.
        return base.model_copy(update={"installed": True} | other.stated()) if other.stated() else self

    def check(self) -> None:
        cell = self.numbers()
        if cell["min_kw"] >= cell["rated_kw"]:
            raise SettingError("min_kw", f"{cell['min_kw']} must be below rated_kw ({cell['rated_kw']})")
        for end in ("0", "max"):
            total = cell[f"electrical_eta_{end}"] * cell["eta_g2h"] + cell[f"heat_eta_{end}"]
            if total > 1:
                raise SettingError(
                    f"heat_eta_{end}",
                    f"with electrical_eta_{end}, the unit yields {total:.0%} of its gas; lower one of them",
                )
