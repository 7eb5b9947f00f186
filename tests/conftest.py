import gc
import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # as the command does; with every library loaded, a full collection is slow


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, a test that lacks the browser or the reference data fails instead of skipping."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true" and isinstance(report.longrepr, tuple):
        reason = report.longrepr[2]
        if "chromium" in reason.lower() or "FRC_REFERENCE_DATA" in reason:
            report.outcome, report.longrepr = "failed", f"This test may not be skipped when CI=true. {reason}"
    return report


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the checkpoints of commands under test out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FRC_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def chromium():
    """The path of the browser."""
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if path := shutil.which(name):
            return path
    pytest.skip("install Chromium and put it on PATH to run this test")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public market history and SMPS problems, which is not part of the project."""
    folder = os.environ.get("FRC_REFERENCE_DATA")
    if not folder:
        pytest.skip("set FRC_REFERENCE_DATA to the folder with history/ and smps/ to run this test")
    return Path(folder)


@pytest.fixture
def frc(capsys):
    """Run the command line in this process: frc("solve", "frc-12", "--json").json["value"]."""
    from studies.cli import main

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)
