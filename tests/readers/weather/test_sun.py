"""Our solar formulas, against pvlib's solar position algorithm (NREL's SPA)."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from sofc_p2p.readers.weather.sun import cos_zenith, equation_of_time_minutes


@pytest.mark.parametrize("year", [1985, 2022, 2050])
@pytest.mark.parametrize("position", [(34.7, 134.0), (-33.9, 151.2), (64.8, -147.7), (0.0, 0.0)])
def test_the_sun_is_where_pvlib_has_it(position, year):
    times = pd.date_range(f"{year}-01-01", periods=700, freq="751min", tz="UTC")
    theirs = pvlib.solarposition.get_solarposition(times, *position)
    instants = times.as_unit("s").asi8.astype(float)
    zenith = np.degrees(np.arccos(cos_zenith(instants, *position)))
    assert zenith == pytest.approx(theirs["zenith"].to_numpy(), abs=0.2)
    assert equation_of_time_minutes(instants) == pytest.approx(theirs["equation_of_time"].to_numpy(), abs=0.8)
