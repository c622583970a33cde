"""The `densess` command, knowing the toy tasks too.

TEST_PROTOCOL makes it another release. TEST_UNREADABLE is the ending of files that it may not open,
which permissions could not arrange for tests that run as root.
"""

import errno
import os
import sys
from importlib import import_module

from densess.cli import main
from workers import settings


def deny(event, arguments):
    if event == "open" and str(arguments[0]).endswith(os.environ["TEST_UNREADABLE"]):
        raise PermissionError(errno.EACCES, "Permission denied")


if __name__ == "__main__":
    settings.PROTOCOL = os.environ.get("TEST_PROTOCOL", settings.PROTOCOL)
    import_module("tests.cluster.toys")
    if "TEST_UNREADABLE" in os.environ:
        sys.addaudithook(deny)
    main(prog_name="densess")
