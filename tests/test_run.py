"""The script behind the README's two commands."""

import runpy
import shutil
import sys
from pathlib import Path

import pytest

RUN = runpy.run_path(str(Path(__file__).parents[1] / "run.py"))


def test_uv_is_tried_first_where_there_is_one(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    (pip,) = RUN["installers"]()
    monkeypatch.setattr(shutil, "which", lambda name: f"/bin/{name}")
    uv, fallback = RUN["installers"]()
    assert (uv[:3], fallback) == (["/bin/uv", "pip", "install"], pip)


@pytest.mark.parametrize("status", [0, 1])
def test_progress_shows_and_the_details_only_on_failure(capsys, status):
    code = f"print('Collecting numpy'); print('a detail'); raise SystemExit({status})"
    assert RUN["run_showing_progress"]([sys.executable, "-c", code]) == (status == 0)
    shown = capsys.readouterr().out
    assert " s  Collecting numpy" in shown
    assert ("a detail" in shown) == bool(status)
