"""A damaged result is refused at once, whichever release wrote it."""

import subprocess
import sys

import h5py
import pytest

from studies import api
from studies.storage import integrity
from studies.storage.results import write_result
from tests.release.surface import FIXTURES

UNSEALED = FIXTURES / "format-2" / "seek.nc"


def zeroed(source, start, folder, count=512):
    stored = bytearray(source.read_bytes())
    stored[start : start + count] = bytes(len(stored[start : start + count]))
    (folder / "damaged.nc").write_bytes(stored)
    return folder / "damaged.nc"


def assert_refused(path):
    with pytest.raises(api.InputError, match="damaged"):
        api.load_result(path)


def test_any_change_to_a_new_result_is_refused(tmp_path):
    result, sealed = api.load_result(UNSEALED), tmp_path / "sealed.nc"
    write_result(result, sealed)
    assert api.load_result(sealed).identical(result)
    stored = sealed.read_bytes()
    for start in (*range(0, len(stored), 97), len(stored) - 1):
        if any(stored[start : start + 512]):
            assert_refused(zeroed(sealed, start, tmp_path))
    for lost in (1, 100, len(stored) - 9, len(stored)):
        sealed.write_bytes(stored[:-lost])
        assert_refused(sealed)


def test_a_result_that_another_program_added_to_still_opens(tmp_path):
    write_result(api.load_result(UNSEALED), tmp_path / "result.nc")
    with h5py.File(tmp_path / "result.nc", "r+") as file:
        file.attrs["approved"] = "In March"
    assert api.load_result(tmp_path).attrs["approved"] == "In March"


def test_zeros_that_would_hang_hdf5_are_refused_by_every_command(tmp_path):
    """In a process of its own, since a hang could not be interrupted."""
    lines = []
    for release in ("format-1", "format-2"):
        for start in range(2400, 4301, 380):
            (folder := tmp_path / f"{release}-{start}").mkdir()
            path = str(zeroed(FIXTURES / release / "result.nc", start, folder))
            lines += [["report", path], ["trade", path, "--year", "0", "--holding", "cash=1"]]
    script = f"from studies.cli import main; print({{main(words) for words in {lines!r}}})"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=True)
    assert (run.stdout.strip(), run.stderr.count("it is damaged")) == ("{2}", len(lines))


def test_an_old_result_whose_case_was_cut_short_is_refused(tmp_path):
    assert_refused(zeroed(UNSEALED, UNSEALED.read_bytes().index(b"[objective]"), tmp_path, count=8))


def test_an_old_result_that_lost_a_name_or_an_array_is_refused(tmp_path):
    with h5py.File(UNSEALED) as file:
        assert_refused(zeroed(UNSEALED, file["asset"].id.get_offset(), tmp_path, count=16))
    count_of_chunks = UNSEALED.read_bytes().index(b"TREE\x01") + 6
    assert_refused(zeroed(UNSEALED, count_of_chunks, tmp_path, count=2))


def test_a_hang_that_was_not_foreseen_is_ended(tmp_path):
    damaged = zeroed(FIXTURES / "format-2" / "result.nc", 3000, tmp_path)
    assert not integrity._reads_elsewhere(damaged, 10**9)
