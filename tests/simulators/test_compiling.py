"""No state of the cache of compiled code stops a run or changes its result."""

import importlib
import logging
import runpy
import sys
from pathlib import Path
from unittest.mock import Mock

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from simulators.compiling import announce_compilation, cached_njit
from simulators.source_files import sources_of


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Gives the same kernel as a new process would meet it."""
    monkeypatch.setattr(numba.core.config, "CACHE_DIR", "")
    source = tmp_path / "kernels.py"
    source.write_text("def triple(x):\n    return 3 * x\n")
    return lambda: cached_njit()(runpy.run_path(str(source), run_name=__name__)["triple"])


def flip_some_code(data):
    start = len(data) // 4
    return data[:start] + bytes(255 - byte for byte in data[start : start + 8]) + data[start + 8 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda data: b""), ("nbc", lambda data: data[: len(data) // 2]), ("nbc", flip_some_code)],
)
def test_a_damaged_cache_is_rebuilt(fresh_kernel, tmp_path, suffix, damage, caplog):
    fresh_kernel()(1)
    (stored,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    stored.write_bytes(damage(stored.read_bytes()))
    assert fresh_kernel()(2) == 6
    assert "damaged" in caplog.text
    mended = fresh_kernel()
    assert (mended(3), len(mended.stats.cache_hits)) == (9, 1)


def test_folders_that_only_claim_to_be_writable_are_passed_over(fresh_kernel, tmp_path, monkeypatch):
    """As on Windows, where ``os.access`` says yes to a read-only install."""
    touch = Path.touch

    def refuse(path, **options):
        if "frc-kernels-" not in str(path):
            raise PermissionError(13, "Access is denied")
        touch(path, **options)

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: pytest.fail("This is the call that hangs."))
    kernel = fresh_kernel()
    assert kernel(2) == 6
    assert "frc-kernels-" in kernel.stats.cache_path
    assert not list(tmp_path.rglob("*.nb?"))


def test_compilation_is_announced_once(caplog):
    kernels = [numba.njit(lambda x: x + 1), numba.njit(lambda x: x + 2)]
    announce_compilation("two kernels", *kernels)
    with caplog.at_level(logging.WARNING, "frc"):
        assert [kernel(1) for kernel in kernels * 2] == [2, 3, 2, 3]
    assert sum("Compiling two kernels" in message for message in caplog.messages) == 1


def test_no_kernel_uses_the_unguarded_cache():
    root = Path(__file__).parents[2]
    sources = [path for package in ("frc", "simulators", "studies") for path in (root / package).rglob("*.py")]
    assert [path.name for path in sources if "cache=True" in path.read_text(encoding="utf-8")] == ["compiling.py"]


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Writes modules of a package, and gives its kernel as a new process would meet it."""
    monkeypatch.setattr(numba.core.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def kernel_after(**texts):
        for name, text in texts.items():
            path = tmp_path / "made_up" / f"{name.replace('_', '/')}.py"
            path.parent.mkdir(parents=True, exist_ok=True)
            (path.parent / "__init__.py").touch()
            path.write_text(text)
        for name in [name for name in sys.modules if name.startswith("made_up")]:
            del sys.modules[name]
        importlib.invalidate_caches()
        return cached_njit()(importlib.import_module("made_up.inner.kernel").scale)

    return kernel_after


@pytest.mark.parametrize(
    ("imports", "factor"),
    [
        ("from made_up.middle import FACTOR", "FACTOR"),
        ("from made_up import middle", "middle.FACTOR"),
        ("import made_up.middle", "made_up.middle.FACTOR"),
        ("from ..middle import FACTOR", "FACTOR"),
    ],
)
def test_a_change_two_imports_away_is_compiled_and_one_elsewhere_is_not(package, imports, factor):
    kernel = f"{imports}\ndef scale(x):\n    return {factor} * x\n"
    middle = "from made_up.far import BASE\nFACTOR = 2 * BASE\n"
    assert package(inner_kernel=kernel, middle=middle, far="BASE = 1", report="")(1) == 2
    assert package(far="BASE = 5")(1) == 10
    same = package(report="TITLE = 'New'", inner_neighbour="")
    assert (same(1), len(same.stats.cache_hits)) == (10, 1)


def test_old_code_is_not_run_after_a_write_fails(package, monkeypatch):
    """The index is small and is written. The code is not, and the file of that name holds the old."""
    assert package(inner_kernel="def scale(x):\n    return 2 * x\n", report="")(1) == 2
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", Mock(side_effect=OSError(28, "No space left on device")))
        assert package(inner_kernel="def scale(x):\n    return 30 * x\n")(1) == 30
    assert package()(1) == 30
    mended = package()
    assert (mended(1), len(mended.stats.cache_hits)) == (30, 1)


def test_the_simulators_kernels_depend_on_the_exponential_and_on_no_study():
    root = Path(__file__).parents[2]
    sources = sources_of(root / "simulators" / "models" / "bsl" / "stepping.py")
    assert root / "simulators" / "exponential.py" in sources
    assert {path.relative_to(root).parts[0] for path in sources} == {"simulators"}
