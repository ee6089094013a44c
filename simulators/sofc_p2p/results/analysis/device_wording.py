"""What the loads and users' own devices did, in sentences. Each part is empty where it does not apply."""

import math

import numpy as np

from sofc_p2p.devices.records import Need, Records
from sofc_p2p.results.analysis.devices import (
    economic_homes,
    has_lacked,
    homes_with,
    kinds_in,
    needs_in,
    use_of,
)
from sofc_p2p.results.analysis.wording import counted, in_each_case, listed, number, printable
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words

_ROUNDING = 1e-9
_NEGLIGIBLE_LEVEL = _NOTABLE_LACK = 0.01  # in kWh, MJ or K h
_MOST_NAMED = 3


def owners(run: StoredRun) -> list[str]:
    """How many homes have each kind, in a run with built-in loads."""
    if not needs_in(run):
        return []
    kinds = [
        f"{printable(kind.label) if kind in run.own_devices else kind.label.lower()} in {places(run, kind)}"
        for kind in kinds_in(run)
    ]
    return [f"Devices: {listed(kinds)}."]


def places(run: StoredRun, kind: Records) -> str:
    """As `3 homes and 1 shared plant`."""
    meters = homes_with(run, kind)
    homes = int(np.count_nonzero(meters < len(run.households)))
    counts = {"home": homes, "shared plant": len(meters) - homes}
    return listed([counted(count, noun) for noun, count in counts.items() if count]) or "0 homes"


def operations(run: StoredRun) -> list[str]:
    """The ways in which the built-in loads are run, as parts of a sentence."""
    found = []
    for kind, need in needs_in(run):
        economic = economic_homes(run, kind)
        counts = {need.by_rule: len(homes_with(run, kind)) - economic, need.economic: economic}
        found += [words for words, homes in counts.items() if homes]
    return found


def lacks(run: StoredRun) -> list[str]:
    """The needs that the built-in loads left unmet, and the case that lacked more."""
    found = []
    for kind, need in needs_in(run):
        if not has_lacked(run, kind):
            continue
        by_home = {case: use_of(run, case, kind).unmet for case in run.cases}
        unmet = {case: float(each.sum()) for case, each in by_home.items()}
        homes = counted(np.any(list(by_home.values()), axis=0).sum(), "home")
        sentence = f"{need.lack_label}, in {homes}: {in_each_case(unmet, kind.unmet_unit)}"
        if len(set(map(number, unmet.values()))) > 1 and not math.isnan(sum(unmet.values())):
            sentence += f", so the case {case_words(max(unmet, key=unmet.__getitem__))} lacks more"
        found.append(f"{sentence}.")
        if (
            len(by_home) > 1
            and (worse := np.flatnonzero(by_home[WITH_P2P] > by_home[WITHOUT_P2P] + _NOTABLE_LACK)).size
        ):
            names = [printable(run.homes[home]) for home in worse[:_MOST_NAMED]]
            others = [f"{len(worse) - _MOST_NAMED:,} more"] if len(worse) > _MOST_NAMED else []
            found.append(f"Trade makes it worse for {listed(names + others)}.")
    return ["Some needs went unmet, and no cost counts that.", *found] if found else []


def use(run: StoredRun, kind: Records) -> list[str]:
    """Who has a kind, its energy, and what is left in its stores."""
    uses = {case: use_of(run, case, kind) for case in run.cases}
    drawn_kwh = {case: each.drawn_kwh.sum() for case, each in uses.items()}
    given_kwh = {case: each.given_kwh.sum() for case, each in uses.items()}
    energy = [
        f"{verb} {in_each_case(kwh, 'kWh')}"
        for verb, kwh in (("draws", drawn_kwh), ("gives back" if kind.need else "gives", given_kwh))
        if any(kwh.values())
    ]
    who = counted(len(homes_with(run, kind)), "home")
    if economic := economic_homes(run, kind):
        who += f" (run where it pays in {economic:,})"
    idle = "draws no power" if kind.need else "never runs"  # the boiler may meet a need
    found = [f"{printable(kind.label)}, in {who}: it {', and '.join(energy) or idle}."]
    if kind.need:
        return found + _held_and_owed(run, kind, kind.need)
    left = {case: each.left.sum() for case, each in uses.items()}
    if any(abs(level) > _ROUNDING for level in left.values()):
        found.append(f"Its stores end with a total of {in_each_case(left, kind.unit)}, which no cost counts.")
    return found


def _held_and_owed(run: StoredRun, kind: Records, need: Need) -> list[str]:
    """They are told apart, since one home's spare heat does not make up for another's cold."""
    found = []
    for verb, sign in (("hold a spare", 1), ("are still owed", -1)):
        left = {case: np.maximum(sign * use_of(run, case, kind).left, 0).sum() for case in run.cases}
        if any(amount > _NEGLIGIBLE_LEVEL for amount in left.values()):
            found.append(f"{verb} {in_each_case(left, kind.unit)}")
    return [f"At the end, the {need.stores} {', and '.join(found)}, which no cost counts."] if found else []
