"""cimflow's classes, commands and options against the lists that OpenDSS itself gives."""

import pytest
from opendssdirect import dss
from reader_support import FEEDER, NEXT_LINE, read

import cimflow
from cimflow.formats.dss.reading.classes import CLASSES, UNMODELLED_CLASSES
from cimflow.formats.dss.reading.commands import COMMANDS
from cimflow.formats.dss.reading.options import OptionsDraft

DRAFTS = CLASSES | {"set": OptionsDraft}


@pytest.fixture(scope="module")
def engine():
    engine = dss.NewContext()
    engine.Basic.AllowChangeDir(False)
    engine(FEEDER + "New Transformer.pad buses=[town shop]\nNew Capacitor.bank bus1=town\nNew Storage.shed bus1=town")
    return engine


@pytest.mark.parametrize("kind", CLASSES)
def test_properties_are_opendss_s_in_its_order(kind, engine):
    needs = {"regcontrol": "transformer=pad", "capcontrol": "capacitor=bank element=line.trunk"}
    needs |= {"swtcontrol": "switchedobj=line.trunk"} | dict.fromkeys(("fuse", "relay"), "monitoredobj=line.trunk")
    needs["storagecontroller"] = "element=line.trunk"
    engine(f"New {kind}.probe {needs.get(kind, '')}")
    assert engine.Element.Name().lower() == f"{kind}.probe"
    assert CLASSES[kind].ORDER.split() == [name.lower() for name in engine.Element.AllPropertyNames()]


def test_every_class_is_read_or_refused_by_name(engine):
    assert {name.lower() for name in engine.Basic.Classes()} <= {*CLASSES, *UNMODELLED_CLASSES}


def test_commands_and_options_are_opendss_s_in_its_order(engine):
    executive = engine.Executive
    commands = [executive.Command(at + 1).lower() for at in range(executive.NumCommands())]
    options = [executive.Option(at + 1).lower() for at in range(executive.NumOptions())]
    assert COMMANDS[: len(commands)] == commands
    assert OptionsDraft.ORDER.split()[: len(options)] == options


@pytest.mark.parametrize("kind", DRAFTS)
def test_each_property_is_modelled_or_without_effect_or_refused(kind):
    draft = DRAFTS[kind]
    properties, idle, refused = draft.list_properties(), set(draft.NO_EFFECT.split()), set(draft.REFUSED.split())
    assert not idle & refused
    assert refused <= set(draft.ORDER.split())
    for position, name in enumerate(draft.ORDER.split()):
        assert properties[name] is properties[position]
        assert bool(properties[name].attribute) == (name not in idle | refused)


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind, draft in CLASSES.items() for name in draft.REFUSED.split()]
)
def test_refused_property_is_named(kind, name, tmp_path):
    with pytest.raises(cimflow.Unsupported, match=rf"^master.dss:{NEXT_LINE}: {kind}.probe, {name}=1: "):
        read(tmp_path, f"{FEEDER}New {kind}.probe {name}=1")
