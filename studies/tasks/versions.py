"""Which code is running, so that results of different code are never mixed."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

_PACKAGES = ("frc", "simulators", "studies")
_LIBRARIES = ("clarabel", "highspy", "numba", "numpy", "pyomo", "scipy")


@cache
def product_version() -> str:
    """The release and a digest of the source that computes, e.g. ``0.1.0+3fa9c2d01b7e``."""
    root = Path(__file__).parents[2]
    names = (path.relative_to(root).as_posix() for package in _PACKAGES for path in (root / package).rglob("[!.]*.py"))
    digest = hashlib.sha256()
    for name in sorted(names):
        # A Windows checkout of the same source has other line ends.
        digest.update(name.encode() + b"\0" + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{_installed('frc-planner')}+{digest.hexdigest()[:12]}"


@cache
def library_versions() -> tuple[str, ...]:
    return tuple(f"{name} {_installed(name)}" for name in _LIBRARIES)


def _installed(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "unknown"
