"""Finding damage in a result file before HDF5 reads it. On damaged bytes HDF5 can loop for ever, past Ctrl-C, or crash.

A result is written with a seal: the digest of its bytes, after the end of its HDF5 data, where readers do not look.
A file without one, from an earlier release or saved again by another program, is first read in a process of its own.
"""

import faulthandler
import hashlib
import os
import re
import struct
import subprocess
import sys
from pathlib import Path
from typing import Any

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL_MARK = b"\nfrc-planner sha256 "
_SEAL_BYTES = len(_SEAL_MARK) + hashlib.sha256().digest_size
_HEAP_MARK = re.compile(b"GCOL\x01\0\0\0")
_HEADER_BYTES = 16  # of a heap, and of each object in it
_REFERENCE_BYTES = 8
_PATIENCE_SECONDS = 5  # for one variable, which takes a millisecond
_SLOWEST_BYTES_PER_SECOND = 5e6
_READY = b"ready"


def seal_of(image: bytes) -> bytes:
    return _SEAL_MARK + hashlib.sha256(image).digest()


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def is_sound(path: Path, most_bytes: int) -> bool:
    """Whether the file may be given to HDF5. Arrays of over ``most_bytes`` in all are left for the caller to refuse."""
    stored = path.read_bytes()
    if not stored.startswith(_SIGNATURE):
        return False
    image, seal = stored[:-_SEAL_BYTES], stored[-_SEAL_BYTES:]
    if _SEAL_MARK in seal or len(image) == _stated_size(stored):  # the damage may be to the mark
        return seal == seal_of(image)
    return all(_is_whole_heap(stored, heap.start()) for heap in _HEAP_MARK.finditer(stored)) and _reads_elsewhere(
        path, most_bytes
    )


def _stated_size(stored: bytes) -> int:
    """The end-of-file address in HDF5's superblock, whose place depends on the version in its ninth byte."""
    place = {b"\0": 40, b"\1": 44}.get(stored[8:9], 28)
    return int.from_bytes(stored[place : place + 8], "little")


def _is_whole_heap(stored: bytes, start: int) -> bool:
    """HDF5 keeps all text in global heaps, with no checksum. A zeroed header hangs it, and zeroed text is cut short.

    An object is a number, a size, and its bytes padded to a multiple of eight. Number 0 is the free space at the end.
    """
    place, end = start + _HEADER_BYTES, start + int.from_bytes(stored[start + 8 : start + _HEADER_BYTES], "little")
    if end > len(stored):
        return False
    while end - place >= _HEADER_BYTES:
        number, size = struct.unpack_from("<H6xQ", stored, place)
        if number == 0:
            return place + size == end
        place += _HEADER_BYTES
        if place + size > end or (size != _REFERENCE_BYTES and not _is_text(stored[place : place + size])):
            return False
        place += size + -size % 8
    return True


def _is_text(stored: bytes) -> bool:
    return b"\0" not in stored and stored.decode(errors="ignore").encode() == stored


def _reads_elsewhere(path: Path, most_bytes: int) -> bool:
    """A process that cannot start says nothing against the file."""
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-m", __name__, str(path), str(most_bytes)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            check=False,
        )
    except OSError:
        return True
    return trial.returncode == 0 or _READY not in trial.stdout


def _read_everything(path: Path, most_bytes: int) -> None:
    """Raises, crashes or is ended by the watchdog, which needs no help from the interpreter, if the file is damaged."""
    import h5py

    os.write(sys.stdout.fileno(), _READY)
    patience = _PATIENCE_SECONDS + path.stat().st_size / _SLOWEST_BYTES_PER_SECOND
    faulthandler.dump_traceback_later(patience, exit=True)
    with h5py.File(path) as file:
        dict(file.attrs)
        for item in (file[name] for name in file):
            faulthandler.dump_traceback_later(patience, exit=True)
            is_bare_dimension = b"not a netCDF variable" in dict(item.attrs).get("NAME", b"")
            if isinstance(item, h5py.Dataset) and item.size and not is_bare_dimension:
                most_bytes -= item.nbytes
                if most_bytes >= 0:
                    _read_variable(item, path)


def _read_variable(variable: Any, path: Path) -> None:
    """Where the address of its values or of a text was zeroed, HDF5 would give blanks in their place."""
    variable[()]
    if not variable.id.get_storage_size():
        raise ValueError(f"{variable.name} has lost its values")
    if variable.dtype.kind == "O" and (start := variable.id.get_offset()) is not None:
        with path.open("rb") as file:
            file.seek(start)
            texts = struct.iter_unpack("<4xQI", file.read(variable.id.get_storage_size()))
        if not all(heap and number for heap, number in texts):
            raise ValueError(f"{variable.name} has lost some text")


if __name__ == "__main__":
    _read_everything(Path(sys.argv[1]), int(sys.argv[2]))
