import pytest

from tests.api.rig import open_rig


@pytest.fixture(scope="session")
def shared_rig(tmp_path_factory):
    with open_rig(tmp_path_factory.mktemp("api")) as rig:
        yield rig


@pytest.fixture
def rig(shared_rig):
    yield shared_rig
    shared_rig.reset()
    assert "Traceback" not in shared_rig.controller.log()
