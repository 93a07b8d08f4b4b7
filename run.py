"""Set everything up in a virtual environment of its own, then explore, test or read.

python3 run.py explore [FILE] [options]    open the explorer in the browser
python3 run.py test [pytest options]       run the tests; add -m slow for the long ones
python3 run.py docs [--build | PORT]       build the manual, and serve it unless --build
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import venv
import webbrowser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
STEP = re.compile(r"\s*(Collecting|Download|Building|Built|Install|Resolved|Prepar|Success)")


def run_showing_progress(command: list[str]) -> bool:
    """Run an installer, showing the time and its latest step; all it said is shown if it fails."""
    said, began, live = [""], time.monotonic(), sys.stdout.isatty()
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    )

    def listen() -> None:
        for line in process.stdout or ():
            said.append(line.rstrip())

    with process:
        listener = threading.Thread(target=listen, daemon=True)
        listener.start()
        while listener.is_alive():
            listener.join(0.5 if live else 10)
            step = next((line.strip() for line in said[::-1] if STEP.match(line)), "Starting")
            status = f"{time.monotonic() - began:4.0f} s  {step}"[:76]
            print(f"\r{status:76}" if live else status, end="" if live else "\n", flush=True)
    print(*(said if process.returncode else ()), sep="\n", flush=True)
    return process.returncode == 0


def installers() -> list[list[str]]:
    """List the commands to try in turn. uv is the faster, but does not read pip's settings."""
    pip, uv = [PYTHON, "-m", "pip", "install"], shutil.which("uv")
    if uv is None:
        return [pip]
    return [[uv, "pip", "install", "--python", PYTHON, "--reinstall-package", "pchwidget"], pip]


def install(extra: str) -> None:
    """Build and install the package, unless nothing that the build reads has changed."""
    sources = [ROOT / "pyproject.toml", ROOT / "setup.py", *sorted(ROOT.glob("_ext/*.[ph]*"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    stamp = VENV / f"installed-{extra}"
    built = any(path.suffix in (".so", ".pyd") for path in ROOT.glob("pchwidget/_ext/*"))
    stamps = (stamp, VENV / "installed-dev")  # that extra includes the others
    if built and any(each.exists() and each.read_text() == f"{digest} {ROOT}" for each in stamps):
        return
    print(f"Installing into {VENV}. This takes a minute or two, once.", flush=True)
    venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    if not any(run_showing_progress([*each, "-e", f"{ROOT}[{extra}]"]) for each in installers()):
        sys.exit("The installation failed. It needs a C compiler and Python's headers.")
    stamp.write_text(f"{digest} {ROOT}")


def install_chromium() -> None:
    """Make sure that the browser tests have a browser: the system's, or else Playwright's."""
    if shutil.which("chromium"):
        return
    if Path("/etc/debian_version").exists() and os.geteuid() == 0:
        print("Installing Chromium with apt-get.", flush=True)
        apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        packages = ["--no-install-recommends", "chromium", "fonts-dejavu-core"]
        for step in (["update"], ["install", "-y", *packages]):
            subprocess.call([*apt, *step], stdout=subprocess.DEVNULL)
    if not shutil.which("chromium") and subprocess.call(
        [PYTHON, "-m", "playwright", "install", "chromium"]
    ):
        print("No Chromium could be installed. Put one on the PATH for the browser tests.")


def serve_manual(options: list[str]) -> int:
    """Build the site, failing on any warning, and serve it on this machine alone."""
    site, port = ROOT / "build" / "site", "".join(options) or "8867"
    if port != "--build" and not (port.isdecimal() and int(port) < 2**16):
        sys.exit(__doc__)
    print("Building the manual.", flush=True)
    strictly = ["-q", "-E", "-W", "--keep-going", "-d", str(ROOT / "build" / "doctrees")]
    status = subprocess.call([PYTHON, "-m", "sphinx", *strictly, str(ROOT / "docs"), str(site)])
    if status or port == "--build":
        return status
    handler = functools.partial(SimpleHTTPRequestHandler, directory=str(site))
    try:
        server = ThreadingHTTPServer(("127.0.0.1", int(port)), handler)
    except OSError as error:
        sys.exit(f"Port {port} cannot be used: {error.strerror}. Give another, as in: docs 8900")
    address = f"http://127.0.0.1:{server.server_port}/"
    print(f"The manual is at {address} until you press Ctrl-C.", flush=True)
    threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    with server, contextlib.suppress(KeyboardInterrupt):
        server.serve_forever()
    return 0


def main() -> int:
    """Run the command."""
    command, options = sys.argv[1:2], sys.argv[2:]
    if command not in (["explore"], ["test"], ["docs"]):
        print(__doc__)
        return 0 if command in (["-h"], ["--help"]) else 2
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit("pchwidget needs Python 3.10 or later.")
    if command == ["explore"]:
        install("app")
        # With no data named, open some in which there is something to find.
        bare = re.fullmatch(r"( --(port|theme)[ =]\w+| --no-browser)*", " ".join(["", *options]))
        arguments = [
            PYTHON,
            "-m",
            "pchwidget",
            "explore",
            *options,
            *["--example=churn"] * bool(bare),
        ]
    elif command == ["docs"]:
        install("docs")
        return serve_manual(options)
    else:
        install("dev")
        install_chromium()
        os.chdir(ROOT)
        # The browser's tests mostly wait, so they start early and have a worker to spare.
        workers = ["-n", "3", "--dist", "loadfile", "--no-loadscope-reorder"]
        arguments = [PYTHON, "-m", "pytest", *workers, "-m", "not slow", *options]
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
        # Without a cache every new process takes seconds. This one clutters no source folder.
        os.environ.setdefault("PYTHONPYCACHEPREFIX", str(VENV / "bytecode"))
    if os.name != "nt":
        os.execv(PYTHON, arguments)
    return subprocess.call(arguments)


if __name__ == "__main__":
    sys.exit(main())
