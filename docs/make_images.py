"""Redraw images/: the figures by running the manual's code, and the rest as screenshots."""

import doctest
import io
import os
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from driving import chromium, lines, opened, press, served, wait_for_lines

FOLDER = Path(__file__).resolve().parent / "images"
WIDTH, HEIGHT = 1366, 1250


def picture(page):
    page.evaluate("document.activeElement.blur()")
    page.wait_for_function("!document.body.innerText.includes('Testing for')")
    page.wait_for_timeout(700)
    height = page.locator(".pch-root").bounding_box()["height"] + 24
    shot = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
    return Image.open(io.BytesIO(shot)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)


def after(page, action):
    before = lines(page)
    action()
    wait_for_lines(page, before)
    return picture(page)


def animate(page):
    """Go from too many cuts to the supported ones."""
    frames = [after(page, lambda: press(page, "penalty", "Home"))]
    while page.locator(".pch-keep").is_visible():
        frames.append(after(page, lambda: press(page, "penalty", "ArrowRight")))
    frames = frames[::-1] + frames[1:-1]
    durations = [3000] + [500] * (len(frames) - 1)
    frames[0].save(
        FOLDER / "explorer.gif", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )


def draw_figures():
    """Run each page, and keep the pictures that it both saves and shows."""
    plt.rcParams["savefig.dpi"] = 110
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for page in sorted(FOLDER.parent.glob("*.md")):
            doctest.testfile(str(page), False, optionflags=flags, encoding="utf-8")
            plt.close("all")
        for path in Path().glob("*.png"):
            with Image.open(path) as image:
                image.convert("RGB").quantize(256).save(FOLDER / path.name, optimize=True)
        os.chdir(FOLDER)


draw_figures()
if "--figures" in sys.argv:
    sys.exit()

with chromium() as browser:
    with (
        served("pchwidget", "explore", "--example=churn") as server,
        opened(browser, server.address, WIDTH, HEIGHT) as page,
    ):
        wait_for_lines(page)
        animate(page)
        page.click(".pch-tab-path")
        wait_for_lines(page, figure=".pch-criterion")
        picture(page).save(FOLDER / "explorer.png", optimize=True)
    with (
        served("pchwidget", "explore", "--classroom") as server,
        opened(browser, server.address, WIDTH, HEIGHT) as page,
    ):
        wait_for_lines(page)
        after(page, lambda: page.click(".pch-view-many")).save(FOLDER / "classroom.png")
