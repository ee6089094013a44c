"""Which of a home's devices are equipment that it had to buy, and at what price."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sofc_p2p.core.arrays import Bools, column, distinct
from sofc_p2p.devices.device import Device
from sofc_p2p.devices.registry import built_in_kinds, own_devices, settings_of
from sofc_p2p.settings.home.pv import PvSettings
from sofc_p2p.settings.run import Run, once_per_run, ownership_of
from sofc_p2p.settings.section import Equipment
from sofc_p2p.settings.study import HomeSettings


class Purchase(NamedTuple):
    """One piece of equipment in one home."""

    price_key: str
    """The setting that gives its price or, where `price` is None, the setting that is missing."""
    price: float | None
    settings: Equipment


def built_in_purchases(settings: Sequence[HomeSettings], shared: Collection[str]) -> list[list[Purchase]]:
    """A list for each of a run's `settings`, which end with those of the `shared` equipment."""
    kinds, which = distinct(settings)
    by_kind = [_built_in_purchases_of(home) for home in kinds]
    purchases = [by_kind[each].copy() for each in which]
    for meter, name in enumerate(shared, len(settings) - len(shared)):
        purchases[meter] = [
            each._replace(price_key=f"shared.{name}.{each.price_key}") for each in purchases[meter]
        ]
    return purchases


def _built_in_purchases_of(home: HomeSettings) -> list[Purchase]:
    purchases = []
    for kind in built_in_kinds().values():
        if (settings := settings_of(kind, home)).present:
            purchases += _purchases_of(kind, settings, kind.name)
    if home.pv.present:
        purchases.append(_purchase_of_pv(home.pv))
    return purchases


def _purchases_of(kind: type[Device], settings: Equipment, table: str) -> list[Purchase]:
    return [
        Purchase(f"{table}.{key}", price, settings) for key, price in kind.prices_by_key(settings).items()
    ]


def _purchase_of_pv(pv: PvSettings) -> Purchase:
    if pv.equipment_price_per_kw is None:
        return Purchase("pv.equipment_price_per_kw", None, pv)
    if not pv.peak_kw:
        return Purchase("pv.peak_kw", None, pv)
    return Purchase("pv.equipment_price_per_kw", pv.equipment_price_per_kw * pv.peak_kw, pv)


@once_per_run
def purchases_by_home(run: Run) -> list[list[Purchase]]:
    """A user's device that is a load is no equipment: the home would own it anyway."""
    purchases = built_in_purchases(run.homes, run.study.shared)
    for device in own_devices(run):
        if not device.is_load:
            for home, settings in zip(device.homes, device.settings, strict=True):
                purchases[home] += _purchases_of(type(device), settings, f"devices.{device.name}")
    return purchases


def owned_by_home(run: Run) -> list[list[tuple[Purchase, float]]]:
    """For each home, what it owns alone or with others, and its share of each."""
    ownership, purchases = ownership_of(run), purchases_by_home(run)
    owned = [[(each, 1.0) for each in own] for own in purchases[ownership.homes]]
    for shared, shares in zip(purchases[ownership.shared], ownership.shares, strict=True):
        for home in shares.nonzero()[0]:
            owned[home] += [(each, float(shares[home])) for each in shared]
    return owned


def equipped_homes(run: Run) -> Bools:
    """The homes with equipment of their own. A charger that waits for cheap power counts, even unpriced."""
    equipped = column(purchases_by_home(run), bool) | column(run.homes, lambda home: home.ev.is_economic)
    return equipped[ownership_of(run).homes]
