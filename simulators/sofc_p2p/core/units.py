"""Physical constants that several models share."""

MJ_PER_KWH = 3.6
WATER_MJ_PER_LITRE_KELVIN = 4.186e-3
