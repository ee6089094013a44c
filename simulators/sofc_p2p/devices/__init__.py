"""What every device provides, and the names with which users write their own. See docs/devices.md."""

from sofc_p2p.devices.description import Corner, Description, Outcome, Store
from sofc_p2p.devices.device import Device
from sofc_p2p.devices.registry import register
from sofc_p2p.settings.home.device import DeviceSettings

__all__ = ["Corner", "Description", "Device", "DeviceSettings", "Outcome", "Store", "register"]
