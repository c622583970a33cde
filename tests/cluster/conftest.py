import pytest

from tests.cluster.rig import Rig


@pytest.fixture
def start(tmp_path):
    """Starts a cluster for one test to damage. Takes the options of `Rig`."""
    rigs = []

    def started(**options):
        rigs.append(Rig(tmp_path, **options))
        return rigs[-1]

    yield started
    for rig in rigs:
        rig.pull_plug()


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """Two workers, for tests that leave them as they found them."""
    shared = Rig(tmp_path_factory.mktemp("cluster"), workers=2, lease=None)
    yield shared
    shared.pull_plug()
