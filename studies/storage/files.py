"""Writes that leave either the old file or the whole new one, whatever goes wrong."""

import glob
import io
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from simulators.errors import PlannerError
from simulators.permissions import try_writing_in
from studies.storage.integrity import seal_of
from studies.storage.renaming import WriteError as WriteError
from studies.storage.renaming import is_held, move_together, patiently

if TYPE_CHECKING:
    import xarray as xr

_ABANDONED_SECONDS = 86_400


@dataclass
class _FileSet:
    """The files of nested ``replacing`` blocks."""

    scratches: list[Path] = field(default_factory=list)
    written: list[tuple[Path, Path]] = field(default_factory=list)  # scratch and destination
    made_folders: list[Path] = field(default_factory=list)


_OPEN_SET: ContextVar[_FileSet | None] = ContextVar("open_set", default=None)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, and move it into place if the block ends well.

    Nest several to write a set of files: none moves until the outermost block ends and all are on the disk.
    """
    with _file_set() as files:
        if path in files.scratches:  # a writer that is careful itself was handed a scratch path
            yield path
            return
        check_writable(path)
        with _explained(path):
            target = Path(os.path.realpath(path))  # a link stays a link
            files.made_folders[:0] = make_folder(target.parent)
            scratch = _scratch_for(target)
            files.scratches.append(scratch)
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            with suppress(OSError):
                shutil.copymode(target, scratch)
            files.written.append((scratch, target))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_netcdf(path: Path, dataset: "xr.Dataset", sealed: bool = False) -> None:
    """By way of memory: once HDF5 itself has met a full disk, it crashes the process at exit."""
    memory = io.BytesIO()
    dataset.to_netcdf(memory, engine="h5netcdf")
    image = memory.getvalue()
    with replacing(path) as scratch:
        scratch.write_bytes(image + seal_of(image) if sealed else image)


def check_writable(path: Path) -> None:
    """Refuse an impossible output file before a long run, not after it."""
    with _explained(path):
        if path.is_dir():
            raise WriteError(f"Cannot write {path}: it is a folder.")
        if path.is_file():
            _check_replaceable(path)
        elif path.exists():
            raise WriteError(f"Cannot write {path}: it is a device or a pipe. Name an ordinary file.")
        existing = next((folder for folder in path.absolute().parents if folder.exists()), None)
        if existing is None:
            raise WriteError(f"Cannot write {path}: there is no such drive.")
        if not existing.is_dir():
            raise WriteError(f"Cannot write {path}: {existing} is a file, not a folder.")
        try:
            # The top of a Windows drive takes new folders but no files.
            (try_writing_in if existing == path.absolute().parent else _try_making_folder_in)(existing)
        except PermissionError:
            raise WriteError(f"Cannot write {path}: no permission to write in {existing}.") from None


def _check_replaceable(path: Path) -> None:
    try:
        patiently(lambda: path.open("rb+").close())
    except OSError as error:
        if is_held(error):
            raise WriteError(f"Cannot write {path}: it is read-only, or open in another program.") from error
        raise


def _try_making_folder_in(folder: Path) -> None:
    probe = folder / f".frc-{uuid.uuid4().hex[:8]}.probe"
    probe.mkdir()
    try:
        try_writing_in(probe)
    finally:
        remove_empty_folders([probe])


def make_folder(folder: Path) -> list[Path]:
    """Make a folder and its parents. Returns those that were missing, innermost first."""
    missing = list(takewhile(lambda each: not each.exists(), (folder, *folder.parents)))
    folder.mkdir(parents=True, exist_ok=True)
    return missing


def remove_empty_folders(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def _file_set() -> Iterator[_FileSet]:
    if files := _OPEN_SET.get():
        yield files
        return
    files = _FileSet()
    token = _OPEN_SET.set(files)
    try:
        yield files
        move_together(files.written)
    finally:
        _OPEN_SET.reset(token)
        for scratch in files.scratches:
            with suppress(OSError):
                scratch.unlink()
        remove_empty_folders(files.made_folders)


def _scratch_for(target: Path) -> Path:
    """A new hidden name that keeps the suffix, which writers go by. Clears what a killed command left long ago."""
    start, end = f".{target.stem[:40]}.", f".partial{target.suffix}"
    for earlier in target.parent.glob(glob.escape(start) + "[0-9a-f]" * 8 + glob.escape(end)):
        with suppress(OSError):
            if earlier.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                earlier.unlink()
    return target.with_name(start + uuid.uuid4().hex[:8] + end)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except PlannerError:
        raise
    except Exception as error:
        if reason := _system_reason(error):
            raise WriteError(f"Cannot write {path}: {reason}.") from error
        raise


def _system_reason(error: BaseException | None) -> str | None:
    """The system's reason for a failed write. xlsxwriter wraps it in its own error, and HDF5 quotes it in a text."""
    while error is not None:
        if quoted := re.search(r"errno = (\d+)", str(error)):
            return os.strerror(int(quoted[1]))
        if isinstance(error, OSError):
            return error.strerror or str(error)
        error = error.__cause__ or error.__context__
    return None
