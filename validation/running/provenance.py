"""When, where and with what a run was made."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import msgspec

from ..output import write_whole
from .store import FORMAT_VERSION
from .versioned import read_versioned

FILE = "run.json"
_PACKAGES = ("cimflow", "opendssdirect.py", "dss_python_backend", "numpy", "scipy", "numba", "pandas", "kvxopt")
_SOURCES = ("cimflow", "validation", "testcases")


class Provenance(msgspec.Struct):
    format_version: int
    date: str
    commit: str
    hardware: str
    versions: dict[str, str]
    cases: int  # that the run set out to compare
    random_seed: int | None = None
    replaced_draws: int = 0

    def save(self, folder: Path) -> None:
        write_whole(folder / FILE, msgspec.json.format(msgspec.json.encode(self)) + b"\n")


def of_this_run(cases: int) -> Provenance:
    versions = {"Python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    hardware = f"{_processor()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"
    date = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    return Provenance(FORMAT_VERSION, date, _commit(), hardware, versions, cases)


def saved_in(folder: Path) -> Provenance | None:
    return read_versioned(folder / FILE, Provenance, FORMAT_VERSION)


def _processor() -> str:
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or "unknown processor"


def _commit() -> str:
    checkout = Path(__file__).resolve().parents[2]

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=True).stdout.strip()

    if (checkout / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            changed = git("status", "--porcelain", "--", *_SOURCES)
            return git("rev-parse", "--short", "HEAD") + (" with uncommitted changes" if changed else "")
    return "not a checkout"
