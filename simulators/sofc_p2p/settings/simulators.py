"""Settings of where each simulator runs."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from sofc_p2p.settings.section import HomeName, Limit, Section

EXTERNAL = "external"


def _place(text: str) -> str:
    address = re.fullmatch(r"[\w.-]+:(\d{1,5})", text)
    if text not in ("python", "cmd") and not (address and 0 < int(address[1]) < 65536):
        raise ValueError(
            f'{text!r} is no place to run; use "python", "cmd" or an address as "127.0.0.1:5555"'
        )
    return text


# A study file cannot name a command, so running someone else's never starts a program of their choice.
Place = Annotated[str, AfterValidator(_place)]


def _place_or_external(text: str) -> str:
    return text if text == EXTERNAL else _place(text)


Link = Annotated[str, AfterValidator(_place_or_external)]
"""A place, or `external` for a link of the chain that a script supplies."""


def _places(value: Any) -> Any:
    """A union's own error would name its branches, and not the key."""
    for place in value.values() if isinstance(value, dict) else [value]:
        _place(str(place))
    return value


class SimulatorSettings(Section):
    """Each simulator runs in this process (`python`), in its own (`cmd`), or at a `HOST:PORT`."""

    demand: Place = Field("python", description="Elsewhere, it reads the meter files itself.")
    controller: Place = Field("python", description="Elsewhere, it reads price and device files itself.")
    market: Link = Field(
        "python", description="With peers, their observer. `external`: a script supplies it."
    )
    peers: Annotated[Place | dict[HomeName, Place], BeforeValidator(_places)] = Field(
        "python", description='Every peer, or by home as `{house1 = "cmd"}` with the rest in this process.'
    )
    pv: Place = Field("python", description="Elsewhere, it reads the weather or PV files itself.")
    battery: Place = Field("python", description="It reads no file.")
    water_heater: Place = Field(
        "python", description="Elsewhere, it reads the weather and any hot-water file itself."
    )
    space_heating: Place = Field("python", description="Elsewhere, it reads the weather itself.")
    ev: Place = Field("python", description="Elsewhere, it reads any file of sessions itself.")
    chp: Link = Field(
        "python",
        description="Elsewhere, it reads any hot-water file itself. `external`: a script supplies it.",
    )
    grid: Place = Field("python", description="Elsewhere, it reads any price file itself.")
    recorder: Place = Field("python", description="Elsewhere, it must see the same disk.")
    timeout_seconds: Limit = Field(
        60.0, gt=0, description="How long another process may take over one call before the run fails."
    )

    def all_in_this_process(self) -> bool:
        """Whether arrays can pass between our simulators as they are. Peers send none."""
        places = (place for key, place in self if key not in ("peers", "timeout_seconds"))
        return all(place in ("python", EXTERNAL) for place in places)
