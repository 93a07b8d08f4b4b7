"""Serve pages on loopback and drive them in Chromium: for tests, benchmarks and screenshots."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import Error, sync_playwright

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
# In seconds, and generous, as the machine may be busy with other tests.
PATIENCE = int(os.environ.get("PATIENCE", 90))


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        yield browser
        browser.close()


def _open(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


class Server(NamedTuple):
    address: str  # as printed, with its token
    pid: int


@contextmanager
def served(*arguments, cwd=None):
    """Run `python -m <arguments> --port=…` with a temporary home, and yield a Server."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as home, open(Path(home, "log"), "w+") as log:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        server = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments), "--no-browser", f"--port={port}"],
            env=os.environ | {"HOME": home, "PATH": path},
            cwd=cwd or home,
            stdout=log,
            stderr=log,
        )
        try:
            deadline = time.monotonic() + PATIENCE
            printed = re.compile(rf"http://127.0.0.1:{port}/\S*\?token=\S+(?=\s)")
            while not ((address := printed.search(Path(log.name).read_text())) and _open(port)):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"The server did not start:\n{Path(log.name).read_text()}")
                time.sleep(0.1)
            yield Server(address[0], server.pid)
        finally:
            server.terminate()
            server.wait(PATIENCE)


@contextmanager
def opened(browser, address, width=1366, height=768):
    """Yield a page that can reach nothing but its own server, and lists its tries in `outside`."""
    context = browser.new_context(viewport={"width": width, "height": height})
    origin = "/".join(address.split("/")[:3])
    context.route(lambda url: not url.startswith(origin), lambda route: route.abort())
    page = context.new_page()
    page.set_default_timeout(PATIENCE * 1000)
    page.outside = []
    own = (origin, "data:", "blob:")
    page.on("request", lambda r: r.url.startswith(own) or page.outside.append(r.url))
    said = []
    page.on("console", lambda message: said.append(message.text))
    page.on("pageerror", lambda error: said.append(str(error)))
    page.goto(address)
    try:
        yield page
    except Error:
        print(
            "The page reads:", page.inner_text("body")[:2000], "Its console:", *said[-30:], sep="\n"
        )
        raise
    finally:
        context.close()


# The outlines of all visible lines in a figure, legends aside.
LINES = """figure => [...document.querySelectorAll(`${figure} .curve path.line`)]
    .filter(path => path.getClientRects().length).map(path => path.getAttribute("d")).join("|")"""


def lines(page, figure=".pch-hazard"):
    return page.evaluate(LINES, figure)


def wait_for_lines(page, before="", figure=".pch-hazard"):
    """Wait until a figure has lines other than `before`, and return them."""
    page.wait_for_function(
        f"([figure, before]) => {{ const now = ({LINES})(figure); "
        "return now.includes('L') && now !== before }",
        arg=[figure, before],
    )
    return lines(page, figure)


def press(page, slider, key, times=1):
    for _ in range(times):
        page.locator(f".pch-{slider} :is(.noUi-handle, .ui-slider-handle)").first.press(key)
