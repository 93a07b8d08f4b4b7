"""Check that the copy installed in this environment is whole, and fits PBC."""

import subprocess
import sys
from pathlib import Path

import pchwidget as pch

package = Path(pch.__file__).parent
assert package.parent.name == "site-packages", package
for name in ("py.typed", "_ext/path.pyi", "datasets/NOTICE", "widgets/style.css"):
    assert (package / name).exists(), name
assert pch.explore().fit.cuts.tolist() == [3081]
subprocess.run([Path(sys.executable).with_name("pchwidget"), "--version"], check=True)
