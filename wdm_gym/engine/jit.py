"""How kernels are compiled and where they are cached."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_ENGINE = Path(__file__).parent


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "wdm-gym"
    yield _ENGINE / "__pycache__"
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user.is_absolute():
        yield user / "wdm-gym"
    if hasattr(os, "getuid"):
        private = Path(tempfile.gettempdir()) / f"wdm-gym-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # a cache holds code: it must be ours alone
            yield private


@cache
def _cache_folder(source_folder: Path) -> str | None:
    """A writable folder named after the kernels' source.

    numba only watches a kernel's own file, so its cache goes stale when a callee in another file changes.
    """
    sources = [file.read_bytes() for folder in (_ENGINE, source_folder) for file in sorted(folder.glob("*.py"))]
    digest = hashlib.sha256(b"".join(text for text in sources if b"engine.jit" in text or b"numba" in text))
    try:
        for root in _cache_roots():
            folder = root / f"kernels-{digest.hexdigest()[:12]}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    except OSError:  # not even a temporary folder
        pass
    return None


class _Announcer(event.Listener):
    """Says once that kernels are being compiled, since that takes long enough to look like a hang."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in self.kernels:
            self.kernels = set()
            kept = "the result is cached" if _cache_folder(_ENGINE) else "set NUMBA_CACHE_DIR to keep the result"
            print(f"wdm-gym: compiling kernels for this machine, which can take a minute; {kept}.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def _compile(function: F, **options: Any) -> Any:
    return numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, **options)


def entry(function: F) -> F:
    """A kernel that Python calls: cached on disk, and run without the interpreter lock."""
    compiled = _compile(function, nogil=True)
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    if folder and not numba.config.DISABLE_JIT:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    _announcer.kernels.add(compiled)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """A kernel that only other kernels call."""
    return cast(F, _compile(function, no_cpython_wrapper=True))


def inline(function: F) -> F:
    """A kernel so small or so hot that it is compiled into its callers."""
    return cast(F, _compile(function, no_cpython_wrapper=True, forceinline=True))


def float_kernel(function: F) -> F:
    """A kernel whose floating-point sums may be reordered, so that they vectorise."""
    return cast(F, _compile(function, no_cpython_wrapper=True, fastmath={"reassoc", "contract", "nsz", "arcp"}))
