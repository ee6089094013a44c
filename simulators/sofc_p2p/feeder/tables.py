"""A pandapower net's tables as plain rows, from a file, a benchmark's name or the settings.

pandapower's own loader imports the modules and calls the classes that a file names, and reads any path that
stands in place of a table. So files are parsed here as plain JSON, which also saves its slow import.
"""

import json
import math
import random
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sofc_p2p.core.errors import nearest, needs_extra
from sofc_p2p.core.text import read_text
from sofc_p2p.settings.feeder import BENCHMARKS, net_as_texts
from sofc_p2p.settings.section import SettingError

_MODELLED = (
    *("bus", "line", "trafo", "switch", "ext_grid"),
    *("load", "asymmetric_load", "sgen", "asymmetric_sgen", "storage"),
)
_SAVE_AGAIN = "save the net with pandapower.to_json"


def net_error(problem: str) -> SettingError:
    return SettingError("feeder.net", problem)


def package_folder(module: str) -> Path:
    """Where a package of the extra is, without importing it."""
    spec = find_spec(module)
    if spec is None or spec.origin is None:
        raise net_error(needs_extra(f"the package {module}", "feeder"))
    return Path(spec.origin).parent


@dataclass(frozen=True)
class Element:
    """One row of a table."""

    table: str
    index: int
    values: dict[str, Any]

    def __str__(self) -> str:
        name = self.values.get("name")
        return f"{self.table} {self.index}" + (f" ({name!r:.40})" if name else "")

    @property
    def in_service(self) -> bool:
        return self.flag("in_service")

    def flag(self, column: str) -> bool:
        value = self.values.get(column, True)
        if value not in (True, False):
            raise net_error(f"{self} has {column} = {value!r:.40}; make it true or false")
        return bool(value)

    def number(self, column: str, default: float | None = None, least: float = -math.inf) -> float:
        value = self.values.get(column)
        if value is None or value != value:
            value = default
        if not isinstance(value, int | float) or not (abs(value) < 1e12 and value >= least):
            bound = "" if least == -math.inf else " above 0" if least else " of 0 or more"
            raise net_error(f"{self} has {column} = {value!r:.40}; give it a finite number{bound}")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        return self.number(column, default, least=1e-12)

    def not_modelled(self, what: str) -> SettingError:
        return net_error(f"{self} has {what}, which is not modelled; remove that from the net")


@dataclass(frozen=True)
class Tables:
    rows: dict[str, list[Element]]
    frequency_hz: float

    def in_service(self, *tables: str) -> list[Element]:
        return [row for table in tables for row in self.rows.get(table, ()) if row.in_service]


def read_tables(net: str | dict[str, str]) -> Tables:
    """`net` is the setting `feeder.net`."""
    texts = net if isinstance(net, dict) else _benchmark(net) if net in BENCHMARKS else _file(Path(net))
    frequency_hz = Element("net", 0, {"f_hz": _parsed(texts.get("f_hz", "50"), "f_hz")}).positive("f_hz")
    rows = {name: _rows(name, text) for name, text in texts.items() if name != "f_hz"}
    for name in sorted(rows.keys() - set(_MODELLED)):
        for row in rows[name]:
            if row.values.get("in_service"):  # tables with no such column hold no element
                raise net_error(f"{row} is not modelled; remove it, or set its in_service to false")
    return Tables(rows, frequency_hz)


def _benchmark(name: str) -> dict[str, str]:
    folder = package_folder("pandapower")
    if name == "ieee_european_lv":
        return _file(folder / "networks" / "IEEE_European_LV_On_Peak_566.json")
    from pandapower import networks

    if name == "cigre_lv":
        return net_as_texts(networks.create_cigre_network_lv())
    # Kerber's house cables are drawn from Python's own generator, which is the user's too.
    state = random.getstate()
    random.seed(0)
    try:
        return net_as_texts(getattr(networks, f"create_{'kerber_dorfnetz' if name == 'kerber' else name}")())
    finally:
        random.setstate(state)


def _file(path: Path) -> dict[str, str]:
    if not path.exists():
        near = nearest(path.name, BENCHMARKS)
        remedy = f"did you mean {near!r}?" if near else f"give a path, or one of {', '.join(BENCHMARKS[:3])}"
        raise net_error(f"there is no file {path} and no such benchmark; {remedy}")
    if path.suffix.lower() in (".p", ".pkl", ".pickle", ".xlsx", ".sqlite", ".db"):
        raise net_error(f"{path} is not a JSON file; {_SAVE_AGAIN}")
    whole = _parsed(read_text(path), str(path))
    net = whole.get("_object", whole) if isinstance(whole, dict) else None
    if isinstance(net, str):  # as early versions wrote it
        net = _parsed(net, str(path))
    if not isinstance(net, dict) or not isinstance(net.get("bus"), dict):
        raise net_error(f"{path} holds no pandapower net; {_SAVE_AGAIN}")
    texts = {"f_hz": json.dumps(net.get("f_hz", 50))}
    for name, table in net.items():
        is_table = isinstance(table, dict) and str(table.get("_class")).endswith("DataFrame")
        if name in _MODELLED and not is_table:
            raise net_error(f"{name} in {path} is no table; {_SAVE_AGAIN}")
        if is_table and not name.startswith(("res_", "_")) and table.get("orient", "split") == "split":
            texts[name] = table.get("_object")
        elif name in _MODELLED:
            raise net_error(f"{name} in {path} is in an unknown layout; {_SAVE_AGAIN}")
    return texts


def _parsed(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, TypeError, RecursionError) as error:
        raise net_error(f"{source} is not JSON ({error}); {_SAVE_AGAIN}") from None


def _rows(name: str, text: str) -> list[Element]:
    table = _parsed(text, f"the table {name!r:.40}")
    try:
        rows = [
            Element(name, index, dict(zip(table["columns"], values, strict=True)))
            for index, values in zip(table["index"], table["data"], strict=True)
        ]
    except (KeyError, TypeError, ValueError):
        if name not in _MODELLED and "in_service" not in text:
            return []
        raise net_error(f"the table {name!r:.40} is damaged; {_SAVE_AGAIN}") from None
    if name in _MODELLED and len({row.index for row in rows if isinstance(row.index, int)}) < len(rows):
        raise net_error(f"the table {name!r} repeats an index, or has one that is no integer; renumber it")
    return rows
