from tests.cli.conftest import densess, solved  # noqa: F401
