"""A task's result as the bytes of an npz file. Every result takes this form, wherever it was computed."""

import io
import json
import zipfile
from typing import Any

import numpy as np

FORMAT_VERSION = 1

Record = dict[str, Any]
"""A task's result: numpy arrays, numbers and strings by name, so that it can be kept without pickling."""


def encode(record: Record) -> bytes:
    arrays: dict[str, Any] = {}
    scalars = {}
    for name, value in record.items():
        if not isinstance(value, np.ndarray):
            scalars[name] = value
        elif value.dtype.hasobject:
            raise TypeError(f"A task's result cannot hold an array of Python objects, as {name} is.")
        else:
            arrays[f"array.{name}"] = value
    header = json.dumps({"format": FORMAT_VERSION, "names": list(record), "scalars": scalars}, default=_python_scalar)
    file = io.BytesIO()
    np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)
    return file.getvalue()


def decode(data: bytes) -> Record:
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        header = json.loads(file["header"].tobytes())
        if header["format"] != FORMAT_VERSION:
            raise ValueError(f"unknown format {header['format']}")
        scalars = header["scalars"]
        return {name: scalars[name] if name in scalars else file[f"array.{name}"] for name in header["names"]}


def decode_if_whole(data: bytes) -> Record | None:
    """None for bytes that are cut short, changed, or not a record at all."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return None if archive.testzip() else decode(data)
    except Exception:  # damage shows up as any of a dozen types, from zipfile, zlib, numpy and json
        return None


def _python_scalar(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"A task's result holds arrays, numbers and strings, not a {type(value).__name__}.")
