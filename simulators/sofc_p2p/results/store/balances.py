"""What must hold in every step of a community, or its file is never marked complete."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from sofc_p2p.devices.records import Records

_SUPPLY = ("p2p_kw", "grid_kw", "unserved_kw")
_USE = ("demand_kw", "curtailed_kw")
_SERIES = {"generation_kw", *_SUPPLY, *_USE, "p2p_payment", "cost"}
_TOLERANCE = 1e-6  # absolute, plus this share of the amounts; payments are kept in single precision
_MARKET_REMEDY = "check that the market sends each trade to both sides, positive for the buyer"


def can_be_checked(series: Collection[str], devices: Sequence[Records]) -> bool:
    """Whether every term of the balance is among these series."""
    return _SERIES.union(each.power for each in devices).issubset(series)


def first_imbalance(
    block: Mapping[str, np.ndarray], homes: Sequence[str], devices: Sequence[Records]
) -> tuple[int, str] | None:
    """The first row of these series by step and home that fails, with what is wrong and its likely cause."""
    return min(_imbalances(block, homes, devices), key=lambda found: found[0], default=None)


def _imbalances(
    block: Mapping[str, np.ndarray], homes: Sequence[str], devices: Sequence[Records]
) -> Iterator[tuple[int, str]]:
    use_kw = sum(block[name] for name in _USE)
    output_kw = sum(each.output_sign * block[each.power] for each in devices)
    excess_kw = sum((block[name] for name in _SUPPLY), block["generation_kw"]) + output_kw - use_kw
    # Each test is written so that NaN fails it.
    for row, home in _first(~(np.abs(excess_kw) <= _TOLERANCE * (1 + np.abs(use_kw)))):
        problem = (
            f"the power of {homes[home]!r} does not balance: its supply less its use is "
            f"{excess_kw[row, home]:.6g} kW. Most likely a simulator feeds the home's `grid` or `chp` "
            'directly; connect it to `inputs`, or set simulators.chp = "external" for a cell of your own'
        )
        yield row, problem
    for name, amounts, unit in (("p2p_kw", "trades", " kW"), ("p2p_payment", "payments", "")):
        total, size = (each.sum(axis=1, dtype=np.float64) for each in (block[name], np.abs(block[name])))
        for (row,) in _first(~(np.abs(total) <= _TOLERANCE * (1 + size))):
            home = int(np.argmax(block[name][row] * np.sign(total[row])))
            problem = (
                f"the homes' {amounts} sum to {total[row]:.6g}{unit} and not to zero, with "
                f"{block[name][row, home]:.6g}{unit} for {homes[home]!r}; {_MARKET_REMEDY}"
                f"{'' if unit else ', and leaves any fee to market.fee'}"
            )
            yield row, problem
    for row, home in _first(~np.isfinite(block["cost"])):
        yield row, f"the cost of {homes[home]!r} is {block['cost'][row, home]}; check its prices"


def _first(failed: np.ndarray) -> list[list[int]]:
    return np.argwhere(failed)[:1].tolist() if failed.any() else []
