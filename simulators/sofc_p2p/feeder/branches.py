"""Lines and transformers as pi circuits, by the equations in pandapower's manual of its elements."""

import math
from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass, replace

from sofc_p2p.feeder.tables import Element, net_error


@dataclass(frozen=True)
class Branch:
    """An ideal transformer at the first end, and then a pi circuit at the second end's voltage."""

    ends: tuple[int, int]
    series_ohm: complex
    shunt_siemens: complex
    """Of both legs together."""
    rated_a: tuple[float, float]
    """At each end."""
    length_m: float = 0.0
    is_transformer: bool = False
    ratio: float = 1.0
    """Relative to the ratio of the buses' rated voltages."""
    shift_rad: float = 0.0

    def other_end(self, node: int) -> int:
        return sum(self.ends) - node


def line_branch(line: Element, ends: tuple[int, int], kv: tuple[float, float], frequency_hz: float) -> Branch:
    if not math.isclose(*kv):
        raise net_error(f"{line} joins buses of {kv[0]:g} and {kv[1]:g} kV; correct their vn_kv")
    km, parallel = line.positive("length_km"), line.positive("parallel", 1)
    ohm_per_km = complex(line.number("r_ohm_per_km", least=0), line.number("x_ohm_per_km"))
    if not ohm_per_km:
        raise net_error(f"{line} has no impedance; give it one, or make it a switch")
    siemens_per_km = complex(
        1e-6 * line.number("g_us_per_km", 0, least=0),
        2e-9 * math.pi * frequency_hz * line.number("c_nf_per_km", 0, least=0),
    )
    rated_a = 1000 * line.positive("max_i_ka") * line.positive("df", 1) * parallel
    return Branch(
        ends, ohm_per_km * km / parallel, siemens_per_km * km * parallel, (rated_a, rated_a), 1000 * km
    )


def transformer_branch(trafo: Element, ends: tuple[int, int], kv: tuple[float, float]) -> Branch:
    """The T circuit that pandapower takes by default, turned into the equal pi circuit."""
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        if trafo.number(column, 0.5) != 0.5:
            raise trafo.not_modelled(f"a {column} other than 0.5")
    rated_kv = trafo.positive("vn_hv_kv"), trafo.positive("vn_lv_kv")
    high_kv, low_kv = rated_kv[0] * _tap_factor(trafo, "hv"), rated_kv[1] * _tap_factor(trafo, "lv")
    parallel = trafo.positive("parallel", 1)
    mva = trafo.positive("sn_mva") * parallel
    z, r = trafo.positive("vk_percent") / 100, trafo.number("vkr_percent", least=0) / 100
    if r > z:
        raise net_error(f"{trafo} has a vkr_percent above its vk_percent; correct one")
    y, g = (
        trafo.number("i0_percent", 0, least=0) / 100,
        trafo.number("pfe_kw", 0, least=0) * parallel / mva / 1e3,
    )
    leakage, magnetising = complex(r, math.sqrt(z**2 - r**2)), complex(g, -math.sqrt(max(y**2 - g**2, 0)))
    to_pi, base_ohm = 1 + leakage * magnetising / 4, low_kv**2 / mva
    high_a, low_a = (1000 * mva * trafo.positive("df", 1) / math.sqrt(3) / each for each in rated_kv)
    return Branch(
        ends,
        leakage * to_pi * base_ohm,
        magnetising / to_pi / base_ohm,
        (high_a, low_a),
        is_transformer=True,
        ratio=high_kv / low_kv * kv[1] / kv[0],
        shift_rad=math.radians(trafo.number("shift_degree", 0)),
    )


def _tap_factor(trafo: Element, side: str) -> float:
    values = trafo.values
    if values.get("tap_dependency_table") or values.get("tap_dependent_impedance"):
        raise trafo.not_modelled("a table of values by tap")
    if trafo.number("tap2_pos", trafo.number("tap2_neutral", 0)) != trafo.number("tap2_neutral", 0):
        raise trafo.not_modelled("a second tap changer")
    neutral = trafo.number("tap_neutral", 0)
    steps = trafo.number("tap_pos", neutral) - neutral
    if not steps:
        return 1.0
    kind = values.get("tap_changer_type", "Ratio")  # pandapower 2 had no such column
    if kind is None or values.get("tap_side") not in ("hv", "lv") or values.get("tap_neutral") is None:
        raise net_error(
            f"{trafo} has a tap_pos that pandapower would ignore; give it a tap_side, a tap_neutral and "
            'tap_changer_type = "Ratio", or remove its tap_pos'
        )
    if (
        kind not in ("Ratio", "Symmetrical")
        or values.get("tap_phase_shifter")
        or values.get("tap_step_degree")
    ):
        raise trafo.not_modelled("a tap that shifts the phase")
    factor = 1 + steps * trafo.number("tap_step_percent") / 100
    if factor <= 0:
        raise net_error(f"{trafo} has a tap that leaves no voltage; correct its tap_pos")
    return factor if values["tap_side"] == side else 1.0


def reduced(branches: list[Branch], needed: Set[int]) -> list[Branch]:
    """An equal network with fewer nodes. It keeps those `needed`.

    Lines with no shunt carry one current when in series, and none at a dead end. That takes the IEEE feeder
    from 907 nodes to about 110.
    """
    by_number = dict(enumerate(branches))
    at_node: dict[int, set[int]] = defaultdict(set)
    for number, branch in by_number.items():
        for node in branch.ends:
            at_node[node].add(number)
    waiting = list(at_node)
    while waiting:
        node = waiting.pop()
        numbers = sorted(at_node[node])
        lines = [by_number[number] for number in numbers]
        others = [line.other_end(node) for line in lines]
        if node in needed or len(lines) > 2 or len({node, *others}) <= len(lines):
            continue
        if any(line.is_transformer or line.shunt_siemens for line in lines):
            continue
        for number, other in zip(numbers, others, strict=True):
            del by_number[number]
            at_node[other].remove(number)
        at_node[node].clear()
        if len(lines) == 2:
            by_number[numbers[0]] = replace(
                lines[0],
                ends=(others[0], others[1]),
                series_ohm=lines[0].series_ohm + lines[1].series_ohm,
                rated_a=min(line.rated_a for line in lines),
                length_m=lines[0].length_m + lines[1].length_m,
            )
            for other in others:
                at_node[other].add(numbers[0])
        waiting += others
    return list(by_number.values())
