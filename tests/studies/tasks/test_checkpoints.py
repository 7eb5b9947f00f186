import errno
import io
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from frc.errors import InputError, SolverError
from studies.storage.files import WriteError
from studies.tasks import Runner, checkpoints, versions
from studies.tasks.execution import decode, decode_if_whole, encode
from tests.studies.tasks.task_samples import PATIENCE, ROOT, algebra, has_ended, python, same, signed_in, wait_for

SEEDS = [(seed,) for seed in range(4)]
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


class Counted:
    def __init__(self):
        self.seeds = []

    def __call__(self, seed):
        self.seeds.append(seed)
        return algebra(seed)


def stop_after(count, folder, error=KeyboardInterrupt, identity="study"):
    def stop(label, done, total):
        if done == count:
            raise error

    with pytest.raises(error), Runner(checkpoints=folder, progress=stop) as runner:
        runner.map("Runs", Counted(), SEEDS, identity)


def computed_on_finishing(folder, identity="study", seeds=SEEDS):
    task = Counted()
    with Runner(checkpoints=folder) as runner:
        assert same(runner.map("Runs", task, seeds, identity), Runner().map("Runs", algebra, seeds, None))
    return task.seeds


@pytest.fixture
def folder(tmp_path):
    return checkpoints.checkpoint_folder(tmp_path / "out")


@pytest.mark.parametrize("error", [KeyboardInterrupt, SolverError, WriteError, MemoryError])
def test_a_stopped_study_resumes_and_then_tidies_up(folder, error, capsys):
    stop_after(3, folder, error)
    assert computed_on_finishing(folder) == [3]
    assert "Runs: resumed, with 3 of 4 already done." in capsys.readouterr().err
    assert not folder.exists()


@pytest.mark.parametrize(
    "change", [{"identity": "other"}, {"identity": None}, {"seeds": SEEDS[:3]}, {"seeds": SEEDS[::-1]}]
)
def test_another_study_neither_uses_nor_removes_the_work(folder, change, capsys):
    stop_after(2, folder)
    assert len(computed_on_finishing(folder, **change)) == len(change.get("seeds", SEEDS))
    assert "resumed" not in capsys.readouterr().err
    assert computed_on_finishing(folder) == [2, 3]


def test_another_function_or_a_second_batch_is_not_mistaken_for_the_first(folder):
    stop_after(4, folder)
    second = Counted()
    with Runner(checkpoints=folder) as runner:
        assert runner.map("Runs", lambda seed: {"other": 1}, SEEDS, "study") == [{"other": 1}] * 4
        runner.map("Runs", Counted(), SEEDS, "study")
        runner.map("Runs", second, SEEDS, "study")
    assert second.seeds == [0, 1, 2, 3]


@pytest.mark.parametrize("version", ["product_version", "library_versions"])
def test_other_code_does_not_resume(folder, monkeypatch, version):
    stop_after(2, folder)
    monkeypatch.setattr(checkpoints, version, lambda: "newer")
    assert computed_on_finishing(folder) == [0, 1, 2, 3]


def test_the_version_follows_the_source_but_not_its_place_or_line_ends(tmp_path, monkeypatch):
    for package in ("frc", "simulators", "studies"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    version, edited = versions.product_version.__wrapped__, tmp_path / "frc" / "errors.py"
    original = version()
    monkeypatch.setattr(versions, "__file__", str(tmp_path / "studies" / "tasks" / "versions.py"))
    edited.write_bytes(edited.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert version() == original
    edited.write_bytes(edited.read_bytes() + b"LIMIT = 2\n")
    assert version() != original


def test_no_changed_byte_or_cut_goes_unnoticed():
    record = {"values": np.arange(12.0).reshape(3, 4), "value": 1.25, "engine": "highs"}
    data = encode(record)
    for position in range(len(data)):
        changed = data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]
        for damaged in (changed, data[:position]):
            read = decode_if_whole(damaged)
            assert read is None or same([read], [record])
    assert same([decode_if_whole(data)], [decode(data)])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_damaged_files_are_computed_again_and_never_unpickled(folder, tmp_path):
    stop_after(4, folder)
    empty, cut, pickled, _ = folder.iterdir()
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-40])
    file = io.BytesIO()
    np.savez(file, header=np.array([Trap(tmp_path / "sprung")]))
    pickled.write_bytes(file.getvalue())
    assert len(computed_on_finishing(folder)) == 3
    assert not (tmp_path / "sprung").exists()


def test_a_folder_that_cannot_be_made_warns_once(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert computed_on_finishing(tmp_path / "file" / "kept") == [0, 1, 2, 3]
    assert capsys.readouterr().err.count("Warning: Cannot keep finished work") == 1


def test_a_full_disk_warns_once_and_leaves_no_torn_file(folder, monkeypatch, capsys):
    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    stop_after(1, folder)
    monkeypatch.setattr(Path, "write_bytes", write_half)
    stop_after(4, folder)
    assert capsys.readouterr().err.count("No space left on device") == 1
    assert len(list(folder.iterdir())) == 1


def test_the_same_study_ending_alongside_does_no_harm(folder, capsys):
    def finish_the_other(label, done, total):
        if done == 2:
            computed_on_finishing(folder)
            assert not folder.exists()

    with Runner(checkpoints=folder, progress=finish_the_other) as runner:
        assert same(runner.map("Runs", Counted(), SEEDS, "study"), Runner().map("Runs", algebra, SEEDS, None))
    assert "Warning" not in capsys.readouterr().err
    assert not folder.exists()


def test_bad_input_leaves_things_as_they_were(folder, tmp_path):
    stop_after(2, folder, InputError)
    assert list(tmp_path.iterdir()) == []
    stop_after(1, folder)
    stop_after(3, folder, InputError)
    assert computed_on_finishing(folder) == [1, 2, 3]


def test_only_our_own_old_leftovers_are_pruned(folder):
    stop_after(2, folder, identity="abandoned")
    (folder / "notes.npz").touch()
    for path in folder.iterdir():
        os.utime(path, (time.time() - 31 * 86_400,) * 2)
    computed_on_finishing(folder)
    assert [path.name for path in folder.iterdir()] == ["notes.npz"]


def test_the_cache_folder_follows_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("FRC_CACHE_DIR", str(tmp_path / "own"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "shared"))
    assert checkpoints.checkpoint_folder(None) == tmp_path / "own" / "checkpoints"
    monkeypatch.delenv("FRC_CACHE_DIR")
    assert checkpoints.checkpoint_folder(None) == tmp_path / "shared" / "frc-planner" / "checkpoints"
    monkeypatch.delenv("XDG_CACHE_HOME")
    assert checkpoints.checkpoint_folder(None).is_relative_to(Path.home())
    assert list(tmp_path.iterdir()) == []


STUDY = """
import sys
from pathlib import Path
from studies.cli.common import runner_for
from tests.studies.tasks.task_samples import algebra, held, same

folder = Path(sys.argv[1])
try:
    with runner_for(int(sys.argv[2]), None, folder / "out") as runner:
        results = runner.map("Runs", held, [(seed, folder) for seed in range(5)], "study")
        print(same(results, runner.map("Again", algebra, [(seed,) for seed in range(5)], None)))
except KeyboardInterrupt:
    sys.exit(130)
"""


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_real_stop_ends_every_process_and_the_study_resumes(tmp_path, folder, workers, name, status):
    with python("-c", STUDY, tmp_path, workers) as process:
        wait_for(lambda: len(signed_in(tmp_path)) == 2 + workers and len(list(folder.glob("*.npz"))) == 2)
        os.killpg(process.pid, getattr(signal, name))
        out, err = process.communicate(timeout=PATIENCE / 2)  # before the held tasks would give up by themselves
    assert (process.returncode, out) == (status, "")
    assert err == ("Stopped. Finished work is kept: run the same command to resume.\n" if status == 130 else "")
    wait_for(lambda: all(map(has_ended, signed_in(tmp_path))))

    (tmp_path / "go").touch()
    with python("-c", STUDY, tmp_path, 3 - workers) as process:
        assert process.communicate(timeout=PATIENCE) == ("True\n", "Runs: resumed, with 2 of 5 already done.\n")
    assert len(signed_in(tmp_path, "[01]")) == 2
    assert not folder.exists()
