"""The flags that stand for the library's keywords."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import fields
from typing import cast, get_args

from ..settings import LimitKeywords, SettingKeywords, Settings

SETTINGS = {
    "tolerance": "the largest per-unit change of a phasor at which to stop",
    "max_iterations": "how many iterations to allow",
    "acceleration": "Anderson's, or the plain iteration",
    "controls": "let regulators and capacitor controls act, if the script does",
    "relaxation": "follow OpenDSS outside vminpu and vmaxpu",
    "transformers": "one matrix each, or ideal transformers and impedances",
    "switches": "ideal ones merge their nodes",
    "neutrals": "kron takes them as perfectly earthed",
    "linear_solver": "what does the substitutions",
}
LIMITS = {
    "v_min": ("PU", "the lowest voltage (default: the script's NormVminpu)"),
    "v_max": ("PU", "the highest voltage (default: the script's NormVmaxpu)"),
    "unbalance": ("PERCENT", "negative sequence over positive (default: 2)"),
    "neutral": ("PU", "a neutral's voltage against earth (default: 0.05)"),
    "loading": ("PERCENT", "of a line's or a transformer's rating (default: 100)"),
}


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false", "yes", "no", "on", "off"):
        raise ArgumentTypeError(f"{text!r} is neither true nor false")
    return text.lower() in ("true", "yes", "on")


def add_settings(command: ArgumentParser) -> None:
    group = command.add_argument_group("settings")
    for field in fields(Settings):
        flag, text = field.name.replace("_", "-"), f"{SETTINGS[field.name]} (default: {field.default})"
        if field.type is bool:
            group.add_argument(f"--{flag}", type=_boolean, nargs="?", const=True, metavar="true|false", help=text)
            group.add_argument(
                f"--no-{flag}", dest=field.name, action="store_const", const=False, help=f"the same as --{flag} false"
            )
        else:
            group.add_argument(f"--{flag}", type=type(field.default), choices=get_args(field.type) or None, help=text)


def settings(arguments: Namespace) -> SettingKeywords:
    return cast(SettingKeywords, {name: getattr(arguments, name) for name in SETTINGS})


def add_limits(command: ArgumentParser) -> None:
    group = command.add_argument_group("limits")
    for name, (unit, text) in LIMITS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar=unit, help=text)


def limits(arguments: Namespace) -> LimitKeywords:
    return cast(LimitKeywords, {name: getattr(arguments, name) for name in LIMITS})


def add_threads(command: ArgumentParser) -> None:
    command.add_argument("--threads", type=int, metavar="N", help="default: one per core")
