"""Synthetic clear-sky weather, written in each format."""

import numpy as np
import pandas as pd

SYDNEY, OSAKA, BERLIN = (-33.9, 151.2, 10), (34.7, 135.5, 9), (52.5, 13.4, 1)
"""Latitude, longitude and standard offset."""


def clear_sky(site, start="2022-06-01", days=3, minutes=60):
    """Means indexed by their starts, in standard time. The sun's place is Cooper's, not pvlib's."""
    latitude, longitude, offset = site
    starts = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")
    middles = starts + pd.Timedelta(minutes=minutes / 2)
    angle = np.radians(15 * (middles.hour + middles.minute / 60 - offset - 12) + longitude)
    tilt = np.radians(23.45 * np.sin(2 * np.pi * (284 + middles.dayofyear) / 365))
    north = np.radians(latitude)
    height = np.array(np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * np.cos(angle)).clip(0)
    dni, dhi = 850 * height**0.4, 100 * height**0.5
    values = {
        "ghi": dhi + dni * height,
        "dni": dni,
        "dhi": dhi,
        "temp_air": 10 + 9.5 * height,
        "wind_speed": 2.5,
    }
    return pd.DataFrame(values, starts).round(1)


def write_epw(path, sky, site):
    latitude, longitude, offset = site
    lines = [f"LOCATION,Synthetic,-,-,test,0,{latitude},{longitude},{offset},10"]
    lines += ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    lines += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", "COMMENTS 2,"]
    lines += ["DATA PERIODS,1,1,Data,Sunday,1/1,12/31"]
    for at, row in zip(sky.index, sky.itertuples(), strict=True):
        cells = [
            2001 + at.month,
            at.month,
            at.day,
            at.hour + 1,
            60,
            "?",
            row.temp_air,
            5,
            50,
            101325,
            0,
            0,
            0,
        ]
        cells += [row.ghi, row.dni, row.dhi, 0, 0, 0, 0, 180, row.wind_speed, *[0] * 13]
        lines.append(",".join(map(str, cells)))
    path.write_text("\n".join(lines) + "\n")
    return {"file": str(path)}


def write_tmy3(path, sky, site):
    latitude, longitude, offset = site
    table = pd.DataFrame({"Date (MM/DD/YYYY)": sky.index.strftime("%m/%d/1999")}, sky.index)
    table["Time (HH:MM)"] = [f"{hour + 1:02}:00" for hour in sky.index.hour]
    table[["GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)"]] = sky
    path.write_text(f'1,"SYNTHETIC",XX,{offset},{latitude},{longitude},10\n{table.to_csv(index=False)}')
    return {"file": str(path)}


def write_typical(path, sky, site, first_hour=1):
    at = sky.index
    sky.assign(month=at.month, day=at.day, hour=at.hour + first_hour).to_csv(path, index=False)
    return {"file": str(path), "latitude": site[0], "longitude": site[1]}


def write_dated(path, sky, site):
    sky.to_csv(path, index_label="time")
    return {"file": str(path), "latitude": site[0], "longitude": site[1]}
