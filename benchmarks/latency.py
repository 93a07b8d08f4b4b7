"""From key press to redraw in Chromium, for both sliders of the explorer."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import table
from visits import STEPS, visited

import pchwidget as pch

from driving import LINES, chromium, opened, served, wait_for_lines  # isort: skip

# Resolves once the hazard's lines have changed and the next frame has been painted.
WATCH = f"""() => {{
    const lines = {LINES}, before = lines(".pch-hazard");
    window.redrawn = new Promise(resolve => document.addEventListener("keydown", event => {{
        const look = () => lines(".pch-hazard") === before
            ? requestAnimationFrame(look)
            : setTimeout(() => resolve(performance.now() - event.timeStamp));
        requestAnimationFrame(look);
    }}, {{once: true, capture: true}}));
}}"""


def measure(page, slider, presses=60):
    """Sweep a slider from end to end, and back."""
    handle, key, delays = page.locator(f".pch-{slider} .noUi-handle"), "ArrowLeft", []
    handle.focus()
    for _ in range(presses):
        now, last = (float(handle.get_attribute(f"aria-value{end}")) for end in ("now", "max"))
        key = "ArrowRight" if now == 0 else "ArrowLeft" if now == last else key
        page.evaluate(WATCH)
        page.keyboard.press(key)
        delays.append(page.evaluate("window.redrawn"))
        page.wait_for_timeout(150)
    return [f"{value:.0f} ms" for value in np.percentile(delays, [50, 95])]


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        data, path = pch.datasets.simulate("steps", 10**6), Path(folder, "million.parquet")
        pd.DataFrame({"time": data.time, "event": data.event}).to_parquet(path)
        visits, seen, pbc = visited(STEPS, 1000, 5, 1), Path(folder, "v.csv"), Path(folder, "p.csv")
        pd.DataFrame({"left": visits.left, "right": visits.right}).to_csv(seen, index=False)
        pch.datasets.pbc_frame().to_csv(pbc, index=False)
        outcome = ["--time", "time", "--event", "status", "--event-value", "2"]
        for name, arguments in {
            "PBC": [],
            "A million records": [path],
            "PBC, four covariates": [
                pbc,
                *outcome,
                "--covariates",
                "age",
                "bili",
                "albumin",
                "edema",
            ],
            "1,000 intervals": [seen, "--left", "left", "--right", "right"],
        }.items():
            with (
                served("pchwidget", "explore", *arguments) as server,
                opened(browser, server.address) as page,
            ):
                wait_for_lines(page)
                page.wait_for_timeout(1000)
                rows += [
                    (name, slider, *measure(page, slider)) for slider in ("spacing", "penalty")
                ]
    table("Key press to redraw", ["Data", "Slider", "Median", "95th percentile"], rows)


if __name__ == "__main__":
    main()
