"""Compiled kernels: where they are kept, rebuilding a damaged one, and telling the user when one is compiled.

Every package declares its kernels with ``cached_njit``. It lives here because this is the lowest layer.
"""

import atexit
import hashlib
import logging
import pickle
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, config, event, serialize

from simulators.permissions import try_writing_in
from simulators.source_files import digest_of_sources

_LOG = logging.getLogger("frc")


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit(cache=True, **options)``, but no state of the cache can stop a run or change its result."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel: Any = numba.njit(**options)(function)
        if not vars(config)["DISABLE_JIT"]:
            kernel._cache = _KernelCache(function)
        return kernel

    return decorate


def announce_compilation(what: str, *kernels: Any) -> None:
    """Log one line, naming ``what``, if and when any of these cached numba functions is compiled."""
    _ANNOUNCER.pending.update(dict.fromkeys(kernels, what))


class _Announcer(event.Listener):
    """numba raises its compile event only after it has missed its cache."""

    def __init__(self) -> None:
        self.pending: dict[Any, str] = {}

    def on_start(self, started: event.Event) -> None:
        what = self.pending.get(started.data["dispatcher"])
        if what is not None:
            self.pending = {kernel: name for kernel, name in self.pending.items() if name != what}
            _LOG.warning("Compiling %s for this machine. Later runs skip this step.", what)

    def on_end(self, ended: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)


class _ProbedFolder:
    """In place of numba's own test of a folder, which hangs on Windows where writing is forbidden."""

    def ensure_cache_path(self: Any) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        try_writing_in(folder)


class _NamedFolder(_ProbedFolder, caching.UserProvidedCacheLocator):
    """NUMBA_CACHE_DIR."""


class _BesideSource(_ProbedFolder, caching.InTreeCacheLocator):
    pass


class _UserCache(_ProbedFolder, caching.UserWideCacheLocator):
    pass


class _ForThisRun(_BesideSource):
    def get_cache_path(self) -> str:
        return str(_folder_for_this_run() / self.get_suitable_cache_subpath(self._py_file))


@cache
def _folder_for_this_run() -> Path:
    folder = tempfile.mkdtemp(prefix="frc-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    _LOG.warning("No folder is writable for compiled code, so every run compiles. Set NUMBA_CACHE_DIR to keep it.")
    return Path(folder)


class _CodeInFolders(caching.CompileResultCacheImpl):
    _locator_classes = [_NamedFolder, _BesideSource, _UserCache, _ForThisRun]  # noqa: RUF012


class _CheckedFiles(caching.IndexDataCacheFile):
    """Machine code is stored with its digest, since a damaged byte of it would otherwise be run; and with its key.

    numba writes its index first, and uses the names of files again. So after a failed write, or two at once, the index
    can point to sound code for another key.
    """

    def save(self, key: Any, data: Any) -> None:
        stored = serialize.dumps(data)
        super().save(key, ((numba.__version__, key), hashlib.sha256(stored).digest(), stored))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        if entry is None or entry[0] != (numba.__version__, key):
            return None
        _, digest, stored = entry
        if hashlib.sha256(stored).digest() != digest:
            raise ValueError("the stored code does not match its digest")
        return pickle.loads(stored)


class _KernelCache(caching.FunctionCache):
    _impl_class = _CodeInFolders

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )
        # Now, and not at the first call: by then the files may no longer hold the code that was imported.
        self._sources = digest_of_sources(Path(function.__code__.co_filename))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """None makes numba compile."""
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise nearly anything
            _LOG.warning("Compiled code in %s was damaged, so it is being rebuilt.", self.cache_path)
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """numba does not notice a change in the code or the constants that a kernel takes from another file."""
        return super()._index_key(sig, codegen), self._sources

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's time
            super().save_overload(sig, data)
