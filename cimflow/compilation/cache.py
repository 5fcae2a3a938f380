"""Machine code on disk.

Numba's own cache looks only at the file that a kernel is written in, and keeps an index that processes race for. Here
each kernel and signature has a file of its own, which is replaced in one step. It starts with a digest of its content
and of every source file that the kernel's module imports, so code that is stale or damaged is compiled again.
"""

import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

PACKAGE = Path(__file__).parents[1]
FORMAT_VERSION = 1
RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
DIGEST_BYTES = 32


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the package's files that it imports."""
    text, imported = path.read_text(encoding="utf-8"), []
    for dots, module, names in RELATIVE_IMPORT.findall(text):
        place = path.parents[len(dots) - 1].joinpath(*module.split("."))
        files = [place / name for name in re.findall(r"\w+", names)] if place.is_dir() else [place]
        imported += [file for file in (each.with_suffix(".py") for each in files) if file.exists()]
    return sha256(text.encode()).digest(), imported


@cache
def stamp(path: Path) -> bytes:
    """What changes with a module, with any that it imports, and with the compiler."""
    files, known = [path], {path}
    for file in files:
        files += [each for each in dict.fromkeys(_source(file)[1]) if each not in known]
        known.update(_source(file)[1])
    versions = f"{FORMAT_VERSION} {numba.__version__} {np.__version__} {sys.version}"
    return sha256(b"".join([versions.encode(), *(_source(file)[0] for file in files)])).digest()


def folders() -> Iterator[Path]:
    """Where machine code is looked for, and kept in the first that can be written to."""
    installation = sha256(os.fsencode(PACKAGE)).hexdigest()[:12]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, f"cimflow-{installation}")
        return
    yield PACKAGE / "__pycache__" / "kernels"
    from platformdirs import user_cache_path

    yield user_cache_path("cimflow") / installation


class KernelCache(NullCache):
    """It serves one kernel, through the two methods that Numba calls."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.stamp = stamp(Path(function.__code__.co_filename))

    def _file(self, signature: object, codegen: Any) -> str:
        identity = f"{signature} {codegen.magic_tuple()} {sys.implementation.cache_tag}"
        return f"{self.name}-{sha256(identity.encode()).hexdigest()[:16]}"

    def _digest(self, content: bytes) -> bytes:
        return sha256(self.stamp + content).digest()

    def load_overload(self, signature: object, context: Any) -> CompileResult | None:
        rtsys.initialize(context)  # all that machine code needs; the compiler's tables take longer to load than it does
        name = self._file(signature, context.codegen())
        for folder in folders():
            with suppress(OSError):
                saved = (folder / name).read_bytes()
                if saved[:DIGEST_BYTES] == self._digest(saved[DIGEST_BYTES:]):
                    return CompileResult._rebuild(context, *pickle.loads(saved[DIGEST_BYTES:]))
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        name, content = self._file(signature, compiled.codegen), dumps(compiled._reduce())
        for folder in folders():
            scratch = folder / f"{name}.{uuid.uuid4().hex}.part"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(self._digest(content) + content)
                scratch.replace(folder / name)
                return
            except OSError:
                with suppress(OSError):
                    scratch.unlink()
