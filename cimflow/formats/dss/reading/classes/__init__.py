"""The classes of object that a script can define."""

from ..circuit import Circuit
from ..draft import Draft
from . import (
    bystanders,
    capacitor,
    conductors,
    controls,
    fleets,
    generator,
    geometry,
    invcontrol,
    inverters,
    line,
    linecode,
    load,
    meters,
    protection,
    reactor,
    series,
    shapes,
    sources,
    switches,
    transformer,
)

CLASSES: dict[str, type[Draft]] = {
    cls.KIND: cls
    for cls in (
        sources.Vsource,
        sources.Isource,
        line.Line,
        linecode.LineCode,
        geometry.LineGeometry,
        geometry.LineSpacing,
        conductors.WireData,
        conductors.CNData,
        conductors.TSData,
        transformer.Transformer,
        transformer.XfmrCode,
        transformer.AutoTrans,
        capacitor.Capacitor,
        reactor.Reactor,
        reactor.Fault,
        load.Load,
        generator.Generator,
        inverters.PVSystem,
        inverters.Storage,
        controls.RegControl,
        controls.CapControl,
        invcontrol.InvControl,
        fleets.StorageController,
        shapes.LoadShape,
        shapes.TShape,
        shapes.PriceShape,
        series.GrowthShape,
        series.XYCurve,
        switches.SwtControl,
        protection.Fuse,
        protection.Relay,
        protection.Recloser,
        meters.EnergyMeter,
        meters.Monitor,
        bystanders.Sensor,
        bystanders.Spectrum,
        protection.TCCCurve,
        bystanders.DynamicExp,
    )
}
UNMODELLED_CLASSES = """vccs gendispatcher upfc upfccontrol espvlcontrol indmach012 gicsource gicline
    gictransformer expcontrol vsconverter windgen generic5 fmonitor""".split()


def built_in(circuit: Circuit, kind: str) -> dict[str, Draft]:
    """The objects of a class that OpenDSS starts with. A script may edit or copy them."""
    cls = CLASSES.get(kind, Draft)
    return {name: cls.built_in(circuit, name) for name in cls.BUILT_IN.split()} if cls.BUILT_IN else {}
