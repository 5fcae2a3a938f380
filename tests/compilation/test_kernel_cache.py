"""Machine code on disk follows its sources, survives damage and races, and finds a folder that it can write to."""

import subprocess
import sys

import platformdirs
import pytest

from cimflow.compilation import cache
from cimflow.compilation.kernels import kernel

SOURCES = {
    "__init__": "",
    "constants": "FACTOR = 2\n",
    "steps": """from cimflow.compilation.kernels import inlined
from .constants import FACTOR
scale = inlined(lambda x: FACTOR * x)
""",
    "__main__": """from cimflow.compilation.kernels import kernel
from . import steps
@kernel
def scaled(x):
    return steps.scale(x)
print(scaled(21), "loaded" if scaled.stats.cache_hits else "compiled")
""",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def package(tmp_path):
    """A kernel that takes a constant from two imports away."""
    (tmp_path / "tiny").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "tiny" / f"{name}.py").write_text(text)
    return tmp_path / "tiny"


def run(package, processes=1):
    command = [sys.executable, "-B", "-m", package.name]
    started = [
        subprocess.Popen(command, cwd=package.parent, stdout=subprocess.PIPE, text=True) for _ in range(processes)
    ]
    printed = [process.communicate()[0].strip() for process in started]
    assert not any(process.returncode for process in started)
    return printed


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def successor(x):
    return x + 1


def first_call():
    """Of a new kernel, which has only the disk to go by."""
    compiled = kernel(successor)
    assert compiled(41) == 42
    return "loaded" if compiled.stats.cache_hits else "compiled"


def test_an_edit_to_an_imported_module_is_followed(package):
    assert run(package) == ["42 compiled"]
    (package / "constants.py").write_text("FACTOR = 3\n")
    assert run(package) == ["63 compiled"]


def test_several_processes_start_at_once(package, folder):
    assert all(printed.startswith("42 ") for printed in run(package, 3))
    assert len(files_in(folder)) == 1
    (package / "unrelated.py").write_text("FACTOR = 3\n")
    assert run(package) == ["42 loaded"]


@pytest.mark.parametrize(
    "damage",
    [lambda saved: b"", lambda saved: saved[:-100], lambda saved: saved[:500] + bytes([saved[500] ^ 1]) + saved[501:]],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_file_is_made_again(damage, folder):
    assert first_call() == "compiled"
    (file,) = files_in(folder)
    file.write_bytes(damage(file.read_bytes()))
    assert [first_call(), first_call()] == ["compiled", "loaded"]


def test_an_install_that_cannot_be_written_to_uses_the_user_s_folder(tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()  # unlike permissions, a file in the way stops the superuser too
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "user" / name)
    assert [first_call(), first_call()] == ["compiled", "loaded"]
    assert len(files_in(tmp_path / "user" / "cimflow")) == 1


def test_kernels_run_with_nowhere_to_keep_them(folder):
    folder.touch()
    assert [first_call(), first_call()] == ["compiled", "compiled"]
