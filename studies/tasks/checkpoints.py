"""Finished tasks on disk, one file each, so that a stopped study goes on from where it was."""

import hashlib
import os
import re
import sys
import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from studies.storage.files import make_folder, remove_empty_folders
from studies.tasks.execution import Record, decode_if_whole
from studies.tasks.versions import library_versions, product_version

HIDDEN_FOLDER = ".frc-checkpoints"
KEPT_DAYS = 30

_OUR_FILE = re.compile(r"([0-9a-f]{32})\.(npz|[0-9a-f]{8}\.partial)")


def checkpoint_folder(out: Path | None) -> Path | None:
    """A hidden folder in the output folder, or else one in the user's cache. None if the user has no home."""
    if out is not None:
        return out / HIDDEN_FOLDER
    try:
        return _cache_folder() / "checkpoints"
    except RuntimeError:
        return None


def _cache_folder() -> Path:
    if chosen := os.environ.get("FRC_CACHE_DIR"):
        return Path(chosen).expanduser()
    windows_cache = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    if shared := os.environ.get("XDG_CACHE_HOME") or windows_cache:
        return Path(shared).expanduser() / "frc-planner"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "frc-planner"


class Checkpoints:
    """One study's files in a folder that other studies may be using too. Trouble here never stops a study."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self._folder = folder.absolute()
        self._warn = warn
        self._calls: Counter[str] = Counter()
        self._keys: set[str] = set()
        self._written: set[str] = set()
        self._made_folders: list[Path] = []
        self._warned = False

    def keys(
        self, identity: str, label: str, function: Callable[..., Record], arguments: Sequence[tuple[Any, ...]]
    ) -> list[str]:
        """One key for each task of a batch. The same batch asked for twice in a study counts as two."""
        batch = repr((product_version(), library_versions(), identity, label, _describe(function), len(arguments)))
        self._calls[batch] += 1
        keys = [
            hashlib.sha256(repr((batch, self._calls[batch], index, _describe(each))).encode()).hexdigest()[:32]
            for index, each in enumerate(arguments)
        ]
        self._keys.update(keys)
        return keys

    def load(self, key: str) -> Record | None:
        try:
            return decode_if_whole((self._folder / f"{key}.npz").read_bytes())
        except OSError:
            return None

    def save(self, key: str, data: bytes) -> None:
        try:
            try:
                self._write(key, data)
            except FileNotFoundError:  # another command has just tidied the folder away
                self._write(key, data)
        except OSError as error:
            if not self._warned:
                self._warn(
                    f"Cannot keep finished work in {self._folder}: {error.strerror or error}. "
                    "The study goes on, but would have to repeat it if stopped."
                )
            self._warned = True

    def remove_all(self) -> None:
        """The study has ended well. Old leftovers of other studies go too."""
        self._remove(self._keys)
        remove_empty_folders([self._folder] if self._folder.name == HIDDEN_FOLDER else self._made_folders[:1])

    def remove_new(self) -> None:
        """The study was refused: leave things as they were found."""
        self._remove(self._written)
        remove_empty_folders(self._made_folders)

    def has_any(self) -> bool:
        return any(os.access(self._folder / f"{key}.npz", os.R_OK) for key in self._keys)

    def _write(self, key: str, data: bytes) -> None:
        # No fsync: a file torn by a power cut fails its checksum and is computed again.
        self._made_folders += make_folder(self._folder)
        scratch = self._folder / f"{key}.{uuid.uuid4().hex[:8]}.partial"
        try:
            scratch.write_bytes(data)
            self._written.add(key)
            scratch.replace(self._folder / f"{key}.npz")
        finally:
            scratch.unlink(missing_ok=True)

    def _remove(self, keys: set[str]) -> None:
        oldest = time.time() - KEPT_DAYS * 86_400
        with suppress(OSError):
            for path in list(self._folder.iterdir()):
                with suppress(OSError):
                    if (ours := _OUR_FILE.fullmatch(path.name)) and (ours[1] in keys or path.stat().st_mtime < oldest):
                        path.unlink()


def _describe(value: Any) -> Any:
    """What is sure to be the same in a repeated command. For other objects, the study's identity has to speak."""
    if value is None or isinstance(value, str | int | float | range | np.generic):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple | list):
        return [_describe(item) for item in value]
    if isinstance(value, partial):
        return _describe((value.func, value.args, sorted(value.keywords.items())))
    named = value if hasattr(value, "__qualname__") else type(value)
    return f"{named.__module__}.{named.__qualname__}"
