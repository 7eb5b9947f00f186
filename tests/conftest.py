import json
import os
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
