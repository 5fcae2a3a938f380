"""The fuses, reclosers and relays that operate in OpenDSS's solve."""

from opendssdirect.OpenDSSDirect import OpenDSSDirect

Guarded = dict[tuple[str, str], int]  # the open conductors, by a device and the element that it switches


def open_conductors(dss: OpenDSSDirect) -> Guarded:
    switched = [
        (f"{kind}.{device.Name()}".lower(), device.SwitchedObj().lower(), device.SwitchedTerm())
        for kind, devices in (("fuse", dss.Fuses), ("recloser", dss.Reclosers), ("relay", dss.Relays))
        if devices.Count()
        for device in devices
    ]
    active = dss.CktElement
    return {
        (device, element): sum(active.IsOpen(terminal, at + 1) for at in range(active.NumConductors()))
        for device, element, terminal in switched
        if dss.Circuit.SetActiveElement(element) >= 0 and 0 < terminal <= active.NumTerminals()
    }


def trips_since(dss: OpenDSSDirect, before: Guarded) -> list[tuple[str, str]]:
    """Each device, with its element. One that a switch control has opened meanwhile has not tripped."""
    controlled = {each.SwitchedObj().lower() for each in dss.SwtControls} if dss.SwtControls.Count() else set()
    return [pair for pair, count in open_conductors(dss).items() if count > before[pair] and pair[1] not in controlled]
