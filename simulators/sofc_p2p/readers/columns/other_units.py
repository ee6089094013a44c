"""Units of hot water, CO2 and prices in a header or a cell."""

import re
import unicodedata

from sofc_p2p.readers.readings import Unit

_LITRES = {"L": 1.0, "dL": 0.1, "cL": 0.01, "mL": 1e-3, "m3": 1e3, "US gal": 3.785411784, "UK gal": 4.54609}
_IN_AN_HOUR = {"s": 3600.0, "min": 60.0, "h": 1.0, "day": 1 / 24}
WATER = {name: Unit(name, litres, amount=True) for name, litres in _LITRES.items()} | {
    f"{name}/{time}": Unit(f"{name}/{time}", litres * times)
    for name, litres in _LITRES.items()
    for time, times in _IN_AN_HOUR.items()
}
PER = {
    "kWh": {"kWh": 1.0, "MWh": 1e3, "Wh": 1e-3, "therm": 29.3071},
    "MJ": {"MJ": 1.0, "GJ": 1e3},
    "m3": {"m3": 1.0},
}
"""What a price may be quoted for. Between these families lies a heating value, which no file gives."""
CO2 = {
    f"{mass}/{per}": Unit(f"{mass}/{per}", kg / PER["kWh"][per])
    for mass, kg in {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237}.items()
    for per in ("kWh", "MWh")
}

_DOLLARS, _CROWNS = "AUD CAD HKD MXN NZD SGD TWD USD", "DKK NOK SEK"
_CODES = f"{_DOLLARS} {_CROWNS} BGN BRL CHF CNY CZK EUR GBP HUF INR JPY KRW PLN RON ZAR"
# Each name of money, with the currencies that it may stand for.
_WHOLE = {code: code for code in _CODES.split()} | {"$": _DOLLARS, "kr": _CROWNS, "¥": "JPY CNY"}
_HUNDREDTHS = {"ct": f"EUR CHF ZAR {_DOLLARS}", "p": "GBP", "Rp": "CHF", "øre": _CROWNS, "gr": "PLN"}
_FOLLOWED_BY_PER = r"(?=\s*(?:/|per\b|[km]wh))"
_SPELLINGS = {
    "L": "l|ltr|litres?|liters?|litern|litros?|litri|リットル",
    "dL": "dl|decilit[er]+s?",
    "mL": "ml|millilit[er]+s?",
    "m3": r"n?m\^?3|cubic met[er]+s?|立方メートル",
    "UK gal": r"(?:uk|imp\w*) gal(?:lons?)?",
    "US gal": "(?<!uk )(?<!imp )(?<!imperial )gal(?:lons?)?",
    "s": "s|sec|second|秒",
    "min": "min|minute|分",
    "h": "h|hr|hour|std|stunde|時間?",
    "day": "d|day|tag|日",
    "g": "g|grams?",
    "t": "t|tonnes?",
    "lb": "lbs?",
    "therm": "therms?",
    "JPY": "jpy|yen|円",
    "EUR": "eur|euros?|€",
    "GBP": "gbp|£",
    "$": r"\$|dollars?",
    "ct": rf"cts?|snt|cents?|centimes?|¢|c{_FOLLOWED_BY_PER}|(?<=[(\[])c(?=[)\]])",
    "p": rf"pence|p{_FOLLOWED_BY_PER}|(?<=[(\[])p(?=[)\]])",
    "Rp": "rp|rappen",
    "gr": f"gr{_FOLLOWED_BY_PER}",
    "øre": "øre|öre",
}
_WATT_HOURS = re.compile(
    r"(kilo|mega|k|m)[ -]?w(?:att)?[ ·⋅*._-]?(?:hours?|hrs?|heures?|stunden?|h|時)(?![a-z])", re.IGNORECASE
)
"""The many ways to write kWh and MWh, such as 'kW h', 'kW·h' and 'kilowatt-hour'."""
_NO_UNIT = "unit|in[ck]l|ex[ck]l|with|net|gross|brutto|vat|tax|day.ahead|off.?peak|spot|price|rate|tarif"
"""Words after a slash that describe a price, as in 'EUR / incl. VAT', and do not say what it is for."""
_TEMPERATURE = re.compile(r"(?<![\d.,])(\d{2,3}(?:[.,]\d+)?) ?° ?([CF]?)", re.IGNORECASE)
"""That of hot water has two digits or three. In 'sensor 2 °C', the number is a name."""
_SHARED_SIGNS = ("$", "kr", "¥")


def _words(text: str) -> str:
    """In lower case, with words that were run together, as in `SpotPriceEURMWh`, set apart."""
    text = _WATT_HOURS.sub(lambda unit: f"{unit[1][0]}wh", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?i)[mk]wh", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text).lower()
    return re.sub(r"-?co2\s?-?(?:eq?\b)?|(?<=euro)(?=cent)", " ", text)


def _first(names: dict, text: str, before: str = "") -> str | None:
    """Return the first of `names` that is a word of `text`."""
    for name in names:
        spelling = _SPELLINGS.get(name, re.escape(name.lower()))
        if re.search(
            rf"{before}(?:(?<![a-zà-ÿ])|(?![a-zø]))(?:{spelling})(?:(?<![a-z])|(?![a-zà-ÿ'’]))", text
        ):
            return str(name)
    return None


def water_unit(text: str) -> str | None:
    text = re.sub(r"\b(l|g)p(m|h)\b", lambda unit: f"{unit[1]}/{unit[2]}", _words(text))
    text = re.sub(r"\bg/", "gal/", re.sub(r"/m\b", "/min", text))
    volume, time = _first(_LITRES, text), _first(_IN_AN_HOUR, text, r"(?:/|\bper |\bpro |毎)\s*")
    return f"{volume or 'L'}/{time}" if time else volume


def water_temperatures(text: str) -> list[float]:
    """Return, in °C, the temperatures at which a header such as 'litres at 40 °C' counts its water."""
    temperatures = []
    for number, scale in _TEMPERATURE.findall(_plain_degrees(text)):
        degrees = float(number.replace(",", "."))
        temperatures.append((degrees - 32) / 1.8 if scale.upper() == "F" else degrees)
    return temperatures


def is_in_degrees(text: str) -> bool:
    """Whether the readings are temperatures, as under 'tank [°C]' but not under 'litres at 40 °C'."""
    rest = _TEMPERATURE.sub("", _plain_degrees(text))
    return bool(re.search(r"(?<!\b[Nn])°", rest))  # 'n°1' is a number


def _plain_degrees(text: str) -> str:
    # NFKC spells out ℃, but would turn the ordinal sign, which is often typed for a degree, into a letter.
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("_", " ")


def co2_unit(text: str) -> str | None:
    text = _words(text)
    mass = _first(dict.fromkeys(("kg", "g", "t", "lb")), text)
    per = _first(dict.fromkeys(("MWh", "kWh")), text)
    return f"{mass}/{per or 'kWh'}" if mass else None


def price_per(text: str) -> str | None:
    return _first({name: None for family in PER.values() for name in family}, _words(text))


def is_unknown_price_unit(text: str) -> bool:
    """Whether `text` gives money for something that is not known, as 'USD/MMBtu' does."""
    before, mark, after = _words(text).rpartition("/")
    return bool(
        mark
        and money(before[-8:])
        and re.match(rf"\s*(?!{_NO_UNIT})[a-z]", after)
        and not price_per(text)
        and not is_per_kw(text)
        and not money(after)
    )


def is_per_kw(text: str) -> bool:
    """Whether `text` gives a price per kW, a common slip for kWh, and not one per kW and month or year."""
    return bool(re.search(rf"/\s*kw\s*(?:$|[)\]]|[(\[,]?\s*(?:{_NO_UNIT}))", _words(text)))


def money(text: str) -> str | None:
    """Return the money that prices are counted in: 'ct' for 'EUR ct/kWh'."""
    return _first(_HUNDREDTHS | _WHOLE, _words(text))


def is_hundredth(name: str | None) -> bool:
    return name in _HUNDREDTHS


def counts_in_hundredths(currency: str) -> bool:
    """Whether a study's own currency is one such as 'pence' or 'c'."""
    return currency == "GBp" or is_hundredth(money(f"{currency}/kWh"))  # only its case tells GBp from GBP


def study_currencies(currency: str, named: list[str]) -> set[str] | None:
    """Return what a study's currency may mean, or None if it cannot conflict with the `named` money."""
    known = currencies(f"{currency}/kWh")  # 'p' and 'c' are money only before a unit
    if known is None and named and all(money(text) in _SHARED_SIGNS for text in named):
        return None  # more countries use these signs than are listed here
    return known or {currency}


def currencies(text: str) -> set[str] | None:
    """Return the currencies that `text` may mean, or None if it names no money."""
    names = [name for table in (_HUNDREDTHS, _WHOLE) if (name := _first(table, _words(text)))]
    sets = [set((_HUNDREDTHS | _WHOLE)[name].split()) for name in names]
    return set.intersection(*sets) if sets else None
