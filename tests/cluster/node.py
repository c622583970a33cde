"""The `densess` command, knowing the toy tasks too. TEST_PROTOCOL makes it another release."""

import os
from importlib import import_module

from densess.cli import main
from workers import settings

if __name__ == "__main__":
    settings.PROTOCOL = os.environ.get("TEST_PROTOCOL", settings.PROTOCOL)
    import_module("tests.cluster.toys")
    main(prog_name="densess")
