import os
from pathlib import Path

import pytest
from hypothesis import settings

from din.cli import main

settings.register_profile("quick", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real inputs, which is not part of the repository."""
    folder = os.environ.get("DIN_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set DIN_TEST_DATA to the folder of real inputs")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns (exit code, stdout, stderr)."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run
