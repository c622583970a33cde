import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.cluster.conftest import start  # noqa: F401
from tests.cluster.rig import PATIENCE, Rig, until

_FLAGS = ["--disable-gpu", "--disable-quic"]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """A cluster with two workers, and a dashboard at `rig.page`."""
    running = Rig(tmp_path_factory.mktemp("dashboard"), workers=2, lease=None)
    try:
        running.add("dashboard", "dashboard", "--port", "0")
        running.page = until(lambda: running.log("dashboard")).strip()
        yield running
    finally:
        running.pull_plug()


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium on PATH, or named in $CHROMIUM")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS)


@pytest.fixture
def tab(browser):
    with browser.new_context() as context:
        yield context.new_page()
