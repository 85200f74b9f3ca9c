"""What a test needs from the machine, and what happens when it is not there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def missing_for_ovs():
    if sys.platform != "linux" or os.geteuid() != 0:
        return "needs Linux and root"
    absent = [tool for tool in ("ovs-vswitchd", "mnexec") if not shutil.which(tool)]
    return f"needs {' and '.join(absent)}" if absent else None


def missing_for_browser():
    found = any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    return None if found else "needs Chromium"


def pytest_runtest_setup(item):
    for marker, missing in (("ovs", missing_for_ovs), ("browser", missing_for_browser)):
        if item.get_closest_marker(marker) and (why := missing()):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


@pytest.fixture(scope="session")
def outside_data():
    """Third-party instances and captures, which are not ours to ship."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("WDM_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("no third-party test data; WDM_TEST_DATA names its folder")
    return folder


@pytest.fixture(scope="session")
def wdm_ryu():
    """Runs the command line in a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "wdm_ryu_app", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)

    return run
