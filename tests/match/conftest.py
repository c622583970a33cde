from tests.cli.conftest import densess
from tests.cluster.conftest import rig

__all__ = ["densess", "rig"]
