import os
import shutil
import subprocess
import sys
import time

import pytest
from helpers import ROOT
from hypothesis import settings

from gsovi.cli import main
from gsovi.paper import prose
from gsovi.paper.output import Output

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")

BROWSERS = ["chromium", "chromium-browser", "google-chrome"]  # .ci/run looks for the same
LONGEST_BUILD = 600  # seconds that a worker waits for another's build of the book


@pytest.fixture
def no_figures(monkeypatch):
    """A notebook that runs in this process neither draws nor stores its figures."""
    monkeypatch.setattr(Output, "figure", lambda *_, **__: None)


@pytest.fixture
def said(monkeypatch):
    """The texts that a notebook would show."""
    texts = []
    monkeypatch.setattr(prose, "display", lambda shown, **_: texts.append(shown["text/plain"]))
    return texts


@pytest.fixture
def results(tmp_path):
    """Makes tmp_path an output folder with the committed results, and returns their folder."""
    shutil.copytree(ROOT / "data/provenance", tmp_path / "data/provenance")
    return shutil.copytree(ROOT / "data/results", tmp_path / "data/results")


@pytest.fixture
def verify(tmp_path, capsys):
    """Runs `gsovi verify` on tmp_path, and returns its exit status and all that it prints."""

    def run(*options):
        status = main(["verify", str(tmp_path), *map(str, options)])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def book(tmp_path_factory):
    """The built book's folder. The first worker to ask builds it, and any other waits."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent
    folder, finished = shared / "book", shared / "book.finished"
    log = shared / "book.log"
    try:
        folder.mkdir()
    except FileExistsError:
        deadline = time.monotonic() + LONGEST_BUILD
        while not finished.exists() and time.monotonic() < deadline:
            time.sleep(0.2)
    else:
        with log.open("wb") as errors:
            command = [sys.executable, ROOT / "docs/book/build.py", folder]
            status = subprocess.run(command, stderr=errors).returncode
        (shared / "book.status").write_text(str(status))
        finished.touch()
    assert (shared / "book.status").read_text() == "0", log.read_text(errors="replace")
    return folder


def lacking(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must test the book in a browser, but lacks {what}")
    pytest.skip(f"needs {what}")


@pytest.fixture(scope="module")  # its event loop must end before other tests start theirs
def browser():
    """The machine's own Chromium or Chrome."""
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        lacking("Playwright, from the extra `browser`")

    with sync_playwright() as playwright:
        if found := [path for path in map(shutil.which, BROWSERS) if path]:
            yield playwright.chromium.launch(executable_path=found[0])
            return
        try:  # macOS and Windows keep Chrome off the PATH
            chrome = playwright.chromium.launch(channel="chrome")
        except Error:
            lacking("Chromium or Chrome")
        yield chrome


@pytest.fixture
def phone(browser):
    """A tab on a phone with no network. An error or a request beyond the disk fails the test."""
    screen = {"width": 375, "height": 667}
    context = browser.new_context(viewport=screen, has_touch=True, offline=True)
    context.set_default_timeout(20_000)
    tab = context.new_page()
    errors, messages, requests = [], [], []
    tab.on("pageerror", lambda error: errors.append(error))
    tab.on("console", lambda message: messages.append(message))
    tab.on("request", lambda request: requests.append(request.url))
    yield tab
    errors += [message.text for message in messages if message.type == "error"]
    context.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
