"""A real Chromium: the system's, or else Playwright's own."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import Error, sync_playwright


@contextmanager
def chromium():
    """Without one the test is skipped, or fails if ECGNET_REQUIRE_BROWSER is set."""
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            if os.environ.get("ECGNET_REQUIRE_BROWSER"):
                raise
            pytest.skip("needs a browser: install Chromium, or run `.venv/bin/playwright install --with-deps chromium`")
        yield browser
