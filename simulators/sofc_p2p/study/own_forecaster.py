"""Adding a forecaster that is a plain function."""

from collections.abc import Iterable
from typing import Any

import mosaik

from sofc_p2p.controller.own_forecasters import ForecasterFunction, FunctionForecasters
from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.own_world import build_in
from sofc_p2p.settings.section import SettingError
from sofc_p2p.study.community import Community
from sofc_p2p.study.own_functions import assign, chosen_homes


def add_forecaster(
    world: mosaik.World | mosaik.AsyncWorld,
    community: Community,
    function: ForecasterFunction,
    homes: Iterable[str] | None = None,
) -> Any:
    """Let `function(past)` forecast for the named `homes`, or else for all whose method is `external`.

    It is called once a step for each home, with a `Past`. It returns the home's demand less its generation
    in kW for each step of the next 48 hours, beginning with the present one, or None while it has no
    forecast. The home trades on the first value, and its `economic` devices plan on all of them. With an
    `AsyncWorld`, await the call.
    """
    if not callable(function):
        raise InputError(
            f"add_forecaster needs a function of the past, not {function!r:.40}; pass it uncalled"
        )
    run = community._launcher.run
    methods = {name: home.forecast.method for name, home in zip(run.names, run.homes, strict=True)}
    external = [name for name, method in methods.items() if method == "external"]
    names = chosen_homes("homes", homes, methods) if homes is not None or not external else external
    for name in names:
        if methods[name] != "external":
            raise SettingError(
                "forecast.method",
                f'is "{methods[name]}" for {name!r}, so your forecaster has no place; set it to "external"',
            )
    return build_in(world, lambda world: _add(world, community, function, names))


def _add(world: mosaik.World, community: Community, function: ForecasterFunction, names: list[str]) -> None:
    functions, whole, launcher = community._forecaster_by_home, community._whole, community._launcher
    assign(function, "forecaster", names, functions)
    if "forecaster" not in whole:
        simulator = launcher.start_here(FunctionForecasters, "forecaster", function_by_home=functions)
        whole["forecaster"] = forecaster = simulator.Community(names=list(launcher.run.names))
        last_record = ("record", "controller_record")
        world.connect(
            whole["controller"], forecaster, last_record, time_shifted=True, initial_data={"record": {}}
        )
        world.connect(forecaster, whole["controller"], "outlook")
