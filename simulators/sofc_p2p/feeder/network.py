"""The energised part of a net, with the homes in their places."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import suggest
from sofc_p2p.feeder.branches import Branch, line_branch, reduced, transformer_branch
from sofc_p2p.feeder.tables import Element, Tables, net_error, read_tables
from sofc_p2p.settings.feeder import FeederSettings
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.section import SettingError, check_homes_exist

_HIGHEST_HOME_KV = 1.0


@dataclass(frozen=True)
class Network:
    """A node is a bus, or several that closed switches join, under the index of one of them."""

    kv_by_node: dict[int, float]
    branches: list[Branch]
    source_by_node: dict[int, tuple[float, float]]
    """The voltage in pu, and its angle in radians."""
    other_kva_by_node: dict[int, complex]
    """What the net's own loads draw, less its generators."""
    home_nodes: list[int]
    distance_m: Floats
    """For each home, the cable from the nearest source."""
    transformer: Ints
    """For each home, a number shared by all that lines alone connect."""
    warnings: tuple[str, ...]

    @property
    def is_radial(self) -> bool:
        return len({frozenset(each.ends) for each in self.branches}) == len(self.kv_by_node) - len(
            self.source_by_node
        )

    def electrical_distance_ohm(self) -> Floats:
        """Shape (home, home): |Z_ii + Z_jj - 2 Z_ij|, which on a radial net is the impedance of the path."""
        place = {node: index for index, node in enumerate(self.kv_by_node)}
        admittance = np.zeros((len(place), len(place)), complex)  # in pu of 1 MVA
        for branch in self.branches:
            ends = [place[node] for node in branch.ends]
            y = self.kv_by_node[branch.ends[1]] ** 2 / branch.series_ohm
            admittance[np.ix_(ends, ends)] += [[y, -y], [-y, y]]
        free = [index for node, index in place.items() if node not in self.source_by_node]
        impedance = np.zeros_like(admittance)
        impedance[np.ix_(free, free)] = np.linalg.inv(admittance[np.ix_(free, free)])
        homes = [place[node] for node in self.home_nodes]
        z, kv = impedance[np.ix_(homes, homes)], np.array([self.kv_by_node[n] for n in self.home_nodes])
        return np.abs(z.diagonal()[:, None] + z.diagonal() - 2 * z) * np.outer(kv, kv)


def open_network(feeder: FeederSettings, homes: Sequence[str], shared: Collection[str] = ()) -> Network:
    """Those of `homes` that are `shared` equipment replace no load on a bus that is named for them."""
    tables = read_tables(feeder.net)
    buses = _Buses(tables)
    branches = buses.branches()
    sources = _sources(tables, buses)
    distance_m = _distances_m(branches, sources)
    home_buses, loads = _place_homes(feeder, homes, shared, tables, buses)
    home_nodes = []
    for home, bus in zip(homes, home_buses, strict=True):
        if (node := buses.node_by_bus.get(bus.index)) not in distance_m:
            raise SettingError(
                "feeder.buses" if home in feeder.buses else "feeder.net",
                f"{bus}, where {home!r} stands, is cut off from the grid; connect it, or name another bus",
            )
        home_nodes.append(node)

    warnings, other_kva = [], defaultdict[int, complex](complex)
    plants = tables.in_service("sgen", "asymmetric_sgen", "storage")
    for kind, elements, remedy in (
        ("loads", loads if feeder.keep_other_loads else [], "set feeder.keep_other_loads = false"),
        ("generators and stores", plants, "take them out of service"),
    ):
        live = [(node, _drawn_kva(each)) for each in elements if (node := buses.node(each)) in distance_m]
        for node, kva in live:
            other_kva[node] += kva
        if live:
            warnings.append(
                f"Of the net's own {kind}, {len(live)} remain beside the homes, and draw "
                f"{sum(kva.real for _, kva in live):,.1f} kW in every step; to leave them out, {remedy}."
            )
    if high := [
        (h, b) for h, b in zip(homes, home_buses, strict=True) if b.number("vn_kv") > _HIGHEST_HOME_KV
    ]:
        warnings.append(
            f"{high[0][0]!r} stands on {high[0][1]}, which is above low voltage; check feeder.buses."
        )

    live_branches = [each for each in branches if each.ends[0] in distance_m]
    zone = _joined(distance_m, (each.ends for each in live_branches if not each.is_transformer))
    needed = {*sources, *other_kva, *home_nodes}
    kept = reduced(live_branches, needed)
    nodes = sorted(needed.union(*(each.ends for each in kept)))
    return Network(
        {node: buses.kv_by_node[node] for node in nodes},
        kept,
        sources,
        dict(other_kva),
        home_nodes,
        np.array([distance_m[node] for node in home_nodes]),
        np.unique([zone[node] for node in home_nodes], return_inverse=True)[1],
        tuple(warnings),
    )


class _Buses:
    """The buses, and what the switches make of them."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.by_index = {bus.index: bus for bus in tables.rows.get("bus", ())}
        self.kv_by_node = {bus.index: bus.positive("vn_kv") for bus in tables.in_service("bus")}
        self._open_ends: set[tuple[str, float, int]] = set()
        ties = []
        for switch in tables.rows.get("switch", ()):
            kind, bus = str(switch.values.get("et")), self.of(switch).index
            if kind != "b" and not switch.flag("closed"):
                self._open_ends.add((kind, switch.number("element"), bus))
            elif kind == "b" and switch.flag("closed"):
                if switch.number("z_ohm", 0):
                    raise switch.not_modelled("an impedance")
                ties.append((bus, self.of(switch, "element").index))
        self.node_by_bus = _joined(self.kv_by_node, (t for t in ties if self.kv_by_node.keys() >= set(t)))

    def of(self, element: Element, column: str = "bus") -> Element:
        if (bus := self.by_index.get(int(element.number(column)))) is None:
            raise net_error(f"{element} has {column} = {element.values[column]}, which is no bus; correct it")
        return bus

    def node(self, element: Element) -> int | None:
        """None if its bus is out of service."""
        return self.node_by_bus.get(self.of(element).index)

    def named(self, home: str, bus: int | str) -> Element:
        names = {index: str(each.values.get("name") or "") for index, each in self.by_index.items()}
        found = [index for index, name in names.items() if bus in (index, name)]
        if len(found) == 1:
            return self.by_index[found[0]]
        if found:
            problem = f"{len(found)} buses are called {bus!r}; give its index"
        elif isinstance(bus, str) and any(names.values()) and not bus.isdigit():
            problem = f"there is no bus {bus!r}; {suggest(bus, filter(None, names.values()))}"
        else:
            problem = f"there is no bus {bus!r}; give an index from {min(names)} to {max(names)}, unquoted"
        raise SettingError(f"feeder.buses.{home}", problem)

    def branches(self) -> list[Branch]:
        branches = []
        for element in self._tables.in_service("line", "trafo"):
            is_line = element.table == "line"
            first, second = (
                self.of(element, column)
                for column in (("from_bus", "to_bus") if is_line else ("hv_bus", "lv_bus"))
            )
            if not (is_line or (first.in_service and second.in_service)):
                continue
            ends = self._end(element, first), self._end(element, second)
            kv = first.positive("vn_kv"), second.positive("vn_kv")
            if not is_line:
                branches.append(transformer_branch(element, ends, kv))
            elif ends[0] != ends[1]:
                branches.append(line_branch(element, ends, kv, self._tables.frequency_hz))
        return branches

    def _end(self, element: Element, bus: Element) -> int:
        if bus.in_service and (element.table[0], element.index, bus.index) not in self._open_ends:
            return self.node_by_bus[bus.index]
        # An open end is a node of its own, since the other end still charges the branch.
        node = min(0, *self.by_index, *self.kv_by_node) - 1
        self.kv_by_node[node] = bus.positive("vn_kv")
        return node


def _sources(tables: Tables, buses: _Buses) -> dict[int, tuple[float, float]]:
    sources: dict[int, tuple[float, float]] = {}
    for grid in tables.in_service("ext_grid"):
        voltage = grid.positive("vm_pu"), math.radians(grid.number("va_degree", 0))
        if (node := buses.node(grid)) is not None and sources.setdefault(node, voltage) != voltage:
            raise net_error(f"{grid} shares its bus with another of a different voltage; remove one")
    if not sources:
        raise net_error("the net has no ext_grid in service, so nothing feeds it; add one")
    return sources


def _place_homes(
    feeder: FeederSettings, homes: Sequence[str], shared: Collection[str], tables: Tables, buses: _Buses
) -> tuple[list[Element], list[Element]]:
    """Each home's bus, and the loads that no home replaces."""
    check_homes_exist("feeder.buses", feeder.buses, homes)
    loads = tables.in_service("load", "asymmetric_load")
    places = {home: buses.named(home, bus) for home, bus in feeder.buses.items()}
    for bus in (bus for home, bus in places.items() if home not in shared):
        if replaced := next((load for load in loads if buses.of(load) is bus), None):
            loads.remove(replaced)
    rest = [home for home in homes if home not in places]
    if len(rest) > len(loads):
        raise SettingError(
            "feeder.buses",
            f"the net has too few loads, {len(loads)} for {len(rest)} homes, so {rest[len(loads)]!r} has no "
            "bus; name the homes' buses here (they may share one), or use fewer homes or a larger net",
        )
    places |= {home: buses.of(load) for home, load in zip(rest, loads, strict=False)}
    return [places[home] for home in homes], loads[len(rest) :]


def _drawn_kva(element: Element) -> complex:
    for column in element.values:
        if str(column).startswith("const_") and element.number(column, 0):
            raise element.not_modelled(f"a {column}")
    phases = ("_a", "_b", "_c") if element.table.startswith("asymmetric") else ("",)
    mva = sum(complex(element.number(f"p{each}_mw"), element.number(f"q{each}_mvar", 0)) for each in phases)
    return mva * element.number("scaling", 1) * (-1000 if element.table.endswith("sgen") else 1000)


def _joined(nodes: Iterable[int], links: Iterable[tuple[int, int]]) -> dict[int, int]:
    """For each node, the lowest one that the links connect it to."""
    parent = {node: node for node in nodes}

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for link in links:
        low, high = sorted(map(root, link))
        parent[high] = low
    return {node: root(node) for node in parent}


def _distances_m(branches: Iterable[Branch], sources: Iterable[int]) -> dict[int, float]:
    """Of each node that a source reaches."""
    at_node = defaultdict(list)
    for branch in branches:
        for node in branch.ends:
            at_node[node].append(branch)
    distance_m: dict[int, float] = {}
    waiting = sorted((0.0, node) for node in sources)
    while waiting:
        metres, node = heapq.heappop(waiting)
        if node not in distance_m:
            distance_m[node] = metres
            for branch in at_node[node]:
                heapq.heappush(waiting, (metres + branch.length_m, branch.other_end(node)))
    return distance_m


@once_per_run
def network_of(run: Run) -> Network:
    return open_network(run.study.feeder, run.names, run.study.shared)
