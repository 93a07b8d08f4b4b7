"""Voilà, made private: a token, no outside host, and kernels that end with their page."""

import html
import os
import platform
import re
import secrets
import tempfile
import threading
import time
import webbrowser
from functools import partial
from pathlib import Path
from typing import Any

import tornado.web
from jupyter_core.paths import jupyter_path
from traitlets.config import Config
from voila.app import Voila

from pchwidget.cli.explore_command import UPLOAD_MB

_MESSAGE_BYTES = (UPLOAD_MB + 1) << 20
_LONGEST_SOCKET_FOLDER = 30  # a socket's whole path may have about 100 characters
_TICKET_SECONDS = 120
_OUTSIDE_LINK = re.compile(r'<link [^>]*href="https?://[^>]*>')
_EXECUTING = re.compile(r"Executing \$\{cell_index\} of \$\{cell_count\}")
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: ws://127.0.0.1:* "
    "ws://localhost:*; frame-ancestors 'self'"
)


class _NeedsToken(tornado.web.RequestHandler):
    def get(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish(
            "This page is private. Open the whole address that pchwidget printed in the "
            "terminal, with its token."
        )


class _TakesTicket(_NeedsToken):
    """Sends the first visitor with a ticket to the page, and refuses any later one."""

    def initialize(self, tickets: dict[str, tuple[str, float]]) -> None:
        self._tickets = tickets

    def prepare(self) -> None:
        address, expiry = self._tickets.pop(self.request.path.rpartition("/")[2], ("", 0))
        if address and time.monotonic() < expiry:
            self.redirect(address)


def _browser_is_confined() -> bool:
    """Tell whether the browser may not see our temporary folder: in a snap, or outside WSL."""
    snaps = (Path("/snap/bin", name).exists() for name in ("firefox", "chromium", "brave"))
    return "microsoft" in platform.release().lower() or any(snaps)


def _set_xsrf_cookie(request: Any, notebook: Any, cwd: str) -> None:
    """Without this cookie, the request that a closing page sends to end its kernel is refused."""
    _ = request.xsrf_token


def _copy_templates(folder: Path) -> None:
    """Copy Voilà's pages, without their outside links and their count of cells."""
    for name in ("lab/index.html.j2", "base/page.html", "base/voila_setup.macro.html.j2"):
        found = (Path(root, name) for root in jupyter_path("voila", "templates"))
        original = next(path for path in found if path.is_file()).read_text(encoding="utf-8")
        copy = folder / "voila" / "templates" / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        text = _EXECUTING.sub("Opening the page…", _OUTSIDE_LINK.sub("", original))
        copy.write_text(text, encoding="utf-8")


def _configuration() -> Config:
    config = Config()
    config.Voila.update(ip="127.0.0.1", auto_token=True, log_level="WARN")
    config.Voila.tornado_settings = {
        "websocket_max_message_size": _MESSAGE_BYTES,
        "allow_remote_access": False,  # refuse requests made under another site's host name
        "headers": {"Content-Security-Policy": _POLICY},
    }
    config.VoilaConfiguration.prelaunch_hook = _set_xsrf_cookie
    # For a page that went without a word. A kernel whose page is open is never culled.
    config.MappingKernelManager.update(cull_idle_timeout=30, cull_interval=5)
    if os.name == "posix":  # sockets in a private folder, in place of unencrypted TCP
        config.KernelManager.transport = "ipc"
        if len(tempfile.gettempdir()) > _LONGEST_SOCKET_FOLDER:
            config.Voila.connection_dir_root = "/tmp"
    return config


class PageServer(Voila):  # type: ignore[misc]
    """Runs in a private folder that is first on the Jupyter path."""

    def init_handlers(self) -> list[object]:
        """Answer a visitor without the token in plain words."""
        self._tickets: dict[str, tuple[str, float]] = {}
        entrance = r"/enter/\w+", _TakesTicket, {"tickets": self._tickets}
        return [("/login", _NeedsToken), entrance, *super().init_handlers()]

    def listen(self) -> None:
        """Serve, with room for the largest upload, and announce the address once it is known."""
        self.app.listen = partial(self.app.listen, max_buffer_size=_MESSAGE_BYTES)
        self._opens_browser, self.open_browser = self.open_browser, True  # type: ignore[has-type]
        super().listen()

    def _entrance(self, address: str) -> str:
        """Return a way to the address without its token, which a command line would show."""
        if _browser_is_confined():
            ticket = secrets.token_hex(24)
            self._tickets[ticket] = address, time.monotonic() + _TICKET_SECONDS
            return f"{self.connection_url}enter/{ticket}"
        redirect = Path("open.html").resolve()
        redirect.write_text(f'<meta http-equiv="refresh" content="0;{html.escape(address)}">')
        return redirect.as_uri()

    def launch_browser(self) -> None:
        """Print the address, and open it."""
        address = f"{self.connection_url}?token={self.identity_provider.token}"
        print(f"The page is at {address}\nPress Ctrl-C to stop.", flush=True)
        if self._opens_browser:
            entrance = self._entrance(address)
            threading.Thread(target=webbrowser.open, args=[entrance], daemon=True).start()


if __name__ == "__main__":
    _copy_templates(Path.cwd())
    PageServer.launch_instance(config=_configuration())
