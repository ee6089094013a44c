"""Trying users' own devices before the run."""

from sofc_p2p.controller.simulator import ControllerSimulator
from sofc_p2p.core.errors import InputError
from sofc_p2p.devices import Device
from sofc_p2p.devices.checks import check_description
from sofc_p2p.devices.registry import own_devices
from sofc_p2p.devices.simulator import DeviceSimulator
from sofc_p2p.results.store.own_devices import check_datasets_are_free
from sofc_p2p.settings.run import Run


def check_own_devices(run: Run) -> None:
    for device in own_devices(run):
        check_datasets_are_free(device)
        _check_attributes_are_free(device)
        check_description(device)


def _check_attributes_are_free(device: Device) -> None:
    """Its power is an attribute of its own simulator, and its level is one of the controller too."""
    on_its_own = {device.output_attr, *(each.name for each in DeviceSimulator.INPUTS)}
    on_controller = {each.name for each in (*ControllerSimulator.INPUTS, *ControllerSimulator.OUTPUTS)}
    for attr, taken in ((f"{device.name}[kW]", on_its_own), (device.level_attr(), on_controller)):
        if attr in taken:
            raise InputError(f"the device {device.name} would take over the attribute {attr}; rename it")
