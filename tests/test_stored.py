"""What each release stored still opens, and its commands still print what they did."""

import io
import json
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stored import make

from pchwidget import Forecast, load
from pchwidget._errors import collect_warnings

FOLDER = Path(__file__).parent / "stored"
FIRST_RELEASE = "a72e1f0"
# A release's files are never made again: a change to one would hide a broken promise.
DIGESTS = {
    "0.1.0-commands.json": "9966b436eb85f49fbf3d917577c1dc36",
    "0.1.0-full.pickle": "e3a6d0e36cdc887c40a21238414ddcc2",
    "0.1.0-interface.txt": "f3a654a08313e28a72b8bd8aae78479d",
    "0.1.0.pickle": "7de9af5512f8655fa6d36cfb2bf69153",
    "0.2.0-commands.json": "a397f9a42a0a76ccaa05688f2f63b916",
    "0.2.0-findings-answers.json": "b761f099489bf83d11306165be4c4eb7",
    "0.2.0-findings-commands.json": "659293694c05549eb8caef36a1cfa7b2",
    "0.2.0-findings-saved.txt": "979207285be3765fdae00d6396e07fdf",
    "0.2.0-findings.pickle": "6bd1ecda2255cdcda37ebd1d1534eabc",
    "0.2.0-full.pickle": "92c338e64101947b6ed22c4404327e28",
    "0.2.0-interface.txt": "5c3ff4c72ea3c898ffcdb73ce0c4fdd9",
    "0.2.0-saved.txt": "362cf2bed01fe8674628f7b8eddf21e8",
    "0.3.0-commands.json": "e1f8830c5b89f71b3d1f0a4210c1bcb2",
    "0.3.0-full.pickle": "65b6b0884afc361631c5fbbd8452d8ab",
    "0.3.0-interface.txt": "87ee5484105c2840a59ba31ca2772751",
    "0.3.0-saved.txt": "4751de89b6d5d4d32f85ab698bf58e6e",
}
COMMANDS = [
    pytest.param(command, text, id=command.removeprefix(make.PBC))
    for path in sorted(FOLDER.glob("*-commands.json"))
    for command, text in json.loads(path.read_text()).items()
]


def test_the_files_of_a_release_are_as_they_were():
    files = filter(Path.is_file, FOLDER.glob("[0-9]*"))
    assert {f.name: make.digest(f) for f in files} == DIGESTS
    for listing in FOLDER.glob("*-saved.txt"):
        for name, digest in map(str.split, listing.read_text().splitlines()):
            assert make.digest(FOLDER / name) == digest, name


def git(command):
    return subprocess.check_output(["git", *command.split()], cwd=FOLDER, text=True).splitlines()


def test_no_commit_has_changed_the_files_of_a_release():
    """The history tells even if the digests above are edited with the files."""
    try:
        first = git(f"show {FIRST_RELEASE}:tests/interface.txt")
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("This copy has no history")
    assert set(first) <= set((FOLDER / "0.1.0-interface.txt").read_text().splitlines())
    for command in (f"log --format= {FIRST_RELEASE}..", "diff HEAD"):
        assert git(f"{command} --name-only --no-renames --diff-filter=MD -- [0-9]*") == []


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.name)
def test_pickles(path):
    for number, (result, expected) in enumerate(pickle.loads(path.read_bytes())):
        assert repr(result)
        again = pickle.loads(pickle.dumps(result))
        for code, value in expected.items():
            with collect_warnings():
                found = [make.value_of(code, each) for each in (result, again)]
            assert_allclose(found, [value] * 2, rtol=1e-6, err_msg=f"Result {number}: {code}")
        if hasattr(result, "bootstrap"):
            with collect_warnings():
                resampled = result.bootstrap(2)
            if isinstance(result, Forecast):  # its bootstrap is another forecast
                before, after = (x.events(x.horizon)["mean"].item() for x in (result, resampled))
                assert 0 < after != before
            else:
                assert len(resampled) == 2


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*-findings/*")), ids=lambda path: path.stem)
def test_saved_findings(path):
    expected = json.loads(Path(f"{path.parent}-answers.json").read_text())[path.stem]
    result = load(path)
    assert repr(result)
    for code, value in expected.items():
        assert_allclose(make.value_of(code, result), value, rtol=1e-6, err_msg=code)


def assert_holds(new, old, where):
    """Check that output has all the keys and values that it had. It may have gained keys."""
    if isinstance(old, dict):
        assert [key for key in new if key in old] == list(old), where
        for key in old.keys() - {"notes"}:
            assert_holds(new[key], old[key], f"{where}.{key}")
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, where)
    elif isinstance(old, float):
        assert np.isclose(new, old, rtol=1e-6, atol=0), where
    else:
        assert new == old, where


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("inputs"))
        make.write_input()
    return folder


@pytest.mark.parametrize(("command", "old"), COMMANDS)
def test_commands(command, old, inputs, monkeypatch):
    def parsed(text):
        if command.endswith("json"):
            return json.loads(text)
        return pd.read_csv(io.StringIO(text)).to_dict("list")

    monkeypatch.chdir(inputs)
    assert_holds(parsed(make.printed(command)), parsed(old), "output")
