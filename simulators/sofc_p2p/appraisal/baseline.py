"""The baseline: a study's homes without their equipment."""

from typing import TYPE_CHECKING, Any

from sofc_p2p.core.errors import InputError
from sofc_p2p.devices.purchases import equipped_homes
from sofc_p2p.devices.registry import own_kinds
from sofc_p2p.settings.appraisal import WITHOUT_EQUIPMENT, BaselineSettings
from sofc_p2p.settings.run import Run, ownership_of
from sofc_p2p.settings.section import Equipment, Section, SettingError
from sofc_p2p.settings.shares import OWN
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import HomeSettings, Study
from sofc_p2p.study.plan import Plan, plan_study

if TYPE_CHECKING:
    from pandas import DataFrame

_TABLES_OF_EVERY_HOME = [
    table for table, keys in HomeSettings() if isinstance(keys, Section) and not isinstance(keys, Equipment)
]


def plan_baseline(run: Run, demand: "DataFrame | None") -> Plan:
    """Check the baseline of a study's run and read its files, so that a fault shows before anything runs."""
    _check_equipment_can_be_removed(run)
    homes = _homes_without_equipment(run)
    # The lots have been drawn, so each home states all that it has, and no share is left to draw again.
    by_home = {*HomeSettings.model_fields, *(f"{table}_share" for table in HomeSettings.model_fields)}
    common = run.study.model_dump(exclude_unset=True, exclude={"appraisal", *by_home} - {"tariff", "gas"})
    # Shared equipment leaves an idle meter behind, so that graphs and buses that name it still hold.
    idle = {"pv": {"installed": False}, "battery": {"installed": False}}
    common["shared"] = {name: keys | idle for name, keys in common.get("shared", {}).items()}
    try:
        return plan_study(Study(**common | {"fuel_cell": {"installed": False}, "homes": homes}), demand)
    except SettingError as error:
        raise SettingError(
            _as_key_of_baseline(error.path, run),
            f"{error.problem}. It is the baseline that needs this key: there the homes have no equipment, "
            "and gas boilers give all their heat",
        ) from None
    except InputError as error:
        raise InputError(f"the baseline cannot be run with the keys of appraisal.baseline: {error}") from None


def _check_equipment_can_be_removed(run: Run) -> None:
    if run.study.simulators.chp == EXTERNAL:
        raise SettingError(
            "simulators.chp",
            "is external, and an appraisal cannot take away a cell that a script supplies; use the built-in "
            "cell, or write yours as a device",
        )
    for name, home in zip(run.names, run.homes, strict=True):
        if home.pv.present and home.pv.surplus:
            is_own = name in run.study.homes and run.study.homes[name].pv.surplus
            raise SettingError(
                f"homes.{name}.pv.surplus" if is_own else "pv.surplus",
                "a meter's import and export do not show what the home would import without its PV, so it "
                "cannot be appraised; give the home's whole load as demand, and the PV's whole output as "
                "pv.file",
            )


def _homes_without_equipment(run: Run) -> dict[str, dict[str, Any]]:
    """By home name, all its keys. A home that has no equipment to lose is its own baseline."""
    own_loads = [kind.name for kind in own_kinds(run.study) if kind.is_load]
    homes, of_homes = {}, ownership_of(run).homes
    for name, home, is_equipped in zip(
        run.names[of_homes], run.homes[of_homes], equipped_homes(run), strict=True
    ):
        if is_equipped:
            home = home.model_copy(update=run.study.appraisal.baseline.tables_over(home))
        stated = home.model_dump(exclude_unset=True)
        homes[name] = {table: stated[table] for table in _TABLES_OF_EVERY_HOME}
        homes[name] |= {
            table: stated[table] | keys for table, keys in WITHOUT_EQUIPMENT.items() if home.has(table)
        }
        homes[name]["devices"] = {
            load: {key: value for key, value in home.devices[load].items() if key != "share"}
            for load in own_loads
            if home.has(OWN + load)
        }
    return homes


def _as_key_of_baseline(path: str, run: Run) -> str:
    """The study itself has passed its checks, so the place to mend a home's table is appraisal.baseline."""
    prefixes = [f"homes.{name}." for name in run.names if path.startswith(f"homes.{name}.")]
    key = path.removeprefix(max(prefixes, key=len, default=""))
    return f"appraisal.baseline.{key}" if key.partition(".")[0] in BaselineSettings.model_fields else path
