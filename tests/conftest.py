import os
from pathlib import Path

import pytest
from hypothesis import settings

import din
from din.cli import main
from helpers import write_material

# Kernels read this when they are imported, which `din` leaves until they are needed. Child processes inherit it.
os.environ.setdefault("DIN_CHECK_BOUNDS", "1")

settings.register_profile("quick", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real inputs, which is not part of the repository."""
    folder = os.environ.get("DIN_TEST_DATA")
    if not folder:
        pytest.skip("set DIN_TEST_DATA to the folder of real inputs")
    if not Path(folder).is_dir():
        pytest.fail(f"DIN_TEST_DATA is {folder}, which is not a folder")
    return Path(folder)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Where there are real inputs, a test of them may skip only for its platform or for a missing package."""
    report = yield
    has_data = os.environ.get("DIN_TEST_DATA") and "data" in getattr(item, "fixturenames", ())
    if has_data and report.skipped and not hasattr(report, "wasxfail"):
        reason = str(call.excinfo.value)
        for_platform = call.when == "setup" and item.get_closest_marker("skipif")
        if not for_platform and "could not import" not in reason:
            report.outcome = "failed"
            report.longrepr = f"skipped, though DIN_TEST_DATA is set: {reason}"
    return report


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns (exit code, stdout, stderr)."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DIN_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def wall(tmp_path_factory):
    """A small material's folder, and the file compressed from it."""
    folder = write_material(tmp_path_factory.mktemp("wall") / "Wall")
    din.compress(folder, folder.parent / "wall.din", ratio=4, preset="fast")
    return folder, folder.parent / "wall.din"


@pytest.fixture
def gl():
    """The headless context, current. A machine without GL fails these tests: they never skip."""
    from din.renderer.context import headless_context

    with headless_context() as context:
        yield context
        assert context.error == "GL_NO_ERROR"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share costly fixtures run in one process: those of a file, and all of the engines'."""
    for item in items:
        item.add_marker(
            pytest.mark.xdist_group("engines" if item.path.parent.name == "engines" else str(item.path.name))
        )
