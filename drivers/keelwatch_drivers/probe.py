"""Reading every device once, for commissioning."""

import asyncio
from collections.abc import Mapping
from pathlib import Path

from keelwatch_drivers.connections import by_endpoint
from keelwatch_drivers.devices import profile_names, read_profile
from keelwatch_drivers.findings import Finding
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint


async def probe_devices(devices: Mapping[str, Device]) -> dict[str, Finding]:
    """A finding for each device that has a URL."""
    found: dict[str, Finding] = {}
    for findings in await asyncio.gather(*(_probe(*group) for group in by_endpoint(devices).items())):
        found |= findings
    for name, finding in found.items():
        finding.notes += _profile_notes(devices[name])
    return {name: found[name] for name in devices if name in found}


async def _probe(endpoint: Endpoint, devices: dict[str, Device]) -> dict[str, Finding]:
    if cause := endpoint.protocol.not_installed:
        return {name: Finding(ok=False, problems=[cause]) for name in devices}
    return await endpoint.protocol.prober.probe(endpoint, devices)


def _profile_notes(device: Device) -> list[str]:
    if device.profile is None or device.profile not in profile_names():
        return []
    about = read_profile(device.profile, Path())["about"]
    notes = [f"{about['title']}: untried on hardware. Compare with the device's display."]
    if unconfirmed := [name for name in about["unconfirmed"] if name in device.channels]:
        notes.append(f"Unconfirmed channels: {', '.join(unconfirmed)}.")
    return [*notes, about["note"]] if "note" in about else notes
