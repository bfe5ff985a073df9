"""A folder of results, each under a key that stands for all that decided it."""

import hashlib
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from wdm_gym.errors import located, printable
from wdm_gym.evaluation.fingerprint import Unknowable, fingerprint
from wdm_gym.files.documents import read_document, write_document
from wdm_gym.files.storage import FilePath, require_writable

# A solver that changes itself as it runs, by counting or caching, is still the same solver afterwards.
_BEGAN_AS: dict[str, str] = {}


def _key(label: str, identity: str) -> str:
    return hashlib.sha256(f"{label}\n{identity}".encode()).hexdigest()[:16]


def _identity(solver: Any) -> str:
    declared = getattr(solver, "fingerprint", None)
    return fingerprint(solver) if declared is None else str(declared)


class Store:
    """Results of the format `kind`, by instance and solver."""

    def __init__(self, folder: FilePath, kind: str, schema: type) -> None:
        self._folder, self._kind, self._schema = Path(folder), kind, schema
        require_writable(self._folder / f"{kind}.json")
        self._identities: dict[str, str] = {}
        self._reused: Counter[tuple[str, bool]] = Counter()

    @contextmanager
    def watching(self, solvers: Mapping[str, Any]) -> Iterator[None]:
        """Take the solvers' fingerprints before they run. One that has none is neither looked up nor stored."""
        for name, solver in solvers.items():
            try:
                identity = _identity(solver)
                self._identities[name] = _BEGAN_AS.get(identity, identity)
            except Unknowable as cause:
                advice = "give it a fingerprint attribute to have them kept"
                warnings.warn(f"{name}: its results are not stored or reused, since {cause}; {advice}", stacklevel=2)
        try:
            yield
        finally:
            for name, identity in self._identities.items():
                with suppress(Unknowable):
                    _BEGAN_AS.setdefault(identity, identity)
                    _BEGAN_AS.setdefault(_identity(solvers[name]), identity)

    def _path(self, task: Any, identity: str) -> Path:
        return self._folder / f"{task.checksum}-{_key(task.label, identity + task.revision)}.json"

    def find(self, task: Any) -> Any:
        """The task's stored result, or None."""
        if task.name not in self._identities:
            return None
        own = not hasattr(type(task.solver), "fingerprint") and not hasattr(task.solver, "fingerprint")
        path, by_name = self._path(task, self._identities[task.name]), False
        if own and not path.exists():  # as stored before functions had fingerprints
            path, by_name = self._path(task, ""), True
        if not path.exists():
            return None
        self._reused[task.name, by_name] += own
        with located(path):
            return read_document(path, self._kind, self._schema)

    def keep(self, task: Any, result: Any) -> None:
        if task.name in self._identities:
            write_document(self._path(task, self._identities[task.name]), self._kind, result)

    def tell_of_reuse(self) -> None:
        """Say where a result was taken on less than full knowledge of the solver."""
        for (name, by_name), count in (+self._reused).items():
            taken = f"{printable(name)}: {count} result{'s' * (count > 1)} taken from {self._folder}"
            if by_name:
                warnings.warn(f"{taken}, stored by name alone; if its code has changed, rename it", stacklevel=2)
            else:
                print(
                    f"{taken}. Its code and values are the same; files that it reads are not watched.", file=sys.stderr
                )
