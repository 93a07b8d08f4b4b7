"""Take the pictures in images/, most of them from the running pages."""

import io
import sys
from pathlib import Path

from PIL import Image

import pchwidget as pch

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from driving import chromium, lines, opened, press, served, wait_for_lines

FOLDER = Path(__file__).parent / "images"


def picture(page):
    page.evaluate("document.activeElement.blur()")
    page.wait_for_timeout(500)
    height = page.locator(".pch-root").bounding_box()["height"] + 34
    shot = page.screenshot(clip={"x": 0, "y": 0, "width": 1100, "height": height})
    return Image.open(io.BytesIO(shot)).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)


def step(page, key):
    before = lines(page)
    press(page, "penalty", key)
    wait_for_lines(page, before)
    return picture(page)


pch.assess(pch.datasets.churn()).plot().figure.savefig(FOLDER / "assess.png", dpi=130)

with chromium() as browser:
    with (
        served("pchwidget", "explore") as server,
        opened(browser, server.address, 1100, 800) as page,
    ):
        wait_for_lines(page)
        frames = [picture(page), *(step(page, "ArrowLeft") for _ in range(7))]
        frames += frames[-2:0:-1]
        durations = [2500] + [450] * (len(frames) - 1)
        frames[0].save(
            FOLDER / "explorer.gif",
            save_all=True,
            append_images=frames[1:],
            duration=durations,
            loop=0,
        )
        page.click(".pch-tab-model")
        page.click(".pch-bic")
        page.click(".pch-tab-path")
        wait_for_lines(page, figure=".pch-criterion")
        picture(page).save(FOLDER / "explorer.png", optimize=True)
    with (
        served("pchwidget", "explore", "--classroom") as server,
        opened(browser, server.address, 1100, 800) as page,
    ):
        before = wait_for_lines(page)
        page.click(".pch-view-many")
        wait_for_lines(page, before)
        picture(page).save(FOLDER / "classroom.png", optimize=True)
