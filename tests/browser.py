"""Headless Chromium for the tests of pages. A folder's conftest.py imports `browser` and `page` from here."""

import os
import shutil
from collections.abc import Iterator
from typing import Any, NoReturn
from urllib.parse import urlsplit

import pytest

# Without these, Chromium calls home at every start.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def _unavailable(reason: str) -> NoReturn:
    if os.environ.get("FAMSCHED_REQUIRE_BROWSER") == "1":
        pytest.fail(f"{reason}, and FAMSCHED_REQUIRE_BROWSER=1 forbids skipping")
    pytest.skip(reason)


def _is_remote(url: str) -> bool:
    parts = urlsplit(url)
    return parts.scheme in ("http", "https") and parts.hostname not in ("127.0.0.1", "localhost", "::1")


# Not for the whole session: while Playwright is open, it holds the thread's event loop.
@pytest.fixture(scope="module")
def browser() -> Iterator[Any]:
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        _unavailable("there is no chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _unavailable("playwright is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser: Any) -> Iterator[Any]:
    """A fresh page. Its test fails if a script throws, or if anything is asked of the network (which is blocked)."""
    context = browser.new_context(viewport={"width": 1280, "height": 800}, locale="en-GB")
    faults: list[str] = []

    def block(route: Any) -> None:
        faults.append(f"asked the network for {route.request.url}")
        route.abort()

    context.route(_is_remote, block)
    context.on("weberror", lambda thrown: faults.append(f"a script threw {thrown.error}"))
    yield context.new_page()
    context.close()
    assert not faults
