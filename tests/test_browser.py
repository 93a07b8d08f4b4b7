"""The pages in a real Chromium."""

import contextlib
import os
import re
import signal
import time
import urllib.error
import urllib.request

import ipywidgets
import nbformat
import pandas as pd
import psutil
import pytest
from driving import PATIENCE, chromium, lines, opened, press, served, wait_for_lines
from playwright.sync_api import Error, expect
from test_opening import files_of_each_kind

import pchwidget as pch

pytestmark = pytest.mark.browser
expect.set_options(timeout=PATIENCE * 1000)
CLASSIC = ipywidgets.__version__.startswith("7.")
only_today = pytest.mark.skipif(CLASSIC, reason="Voilà and JupyterLab need ipywidgets 8")


@pytest.fixture(scope="module")
def browser():
    launcher = chromium()
    try:
        launched = launcher.__enter__()
    except Error:
        if os.environ.get("CI"):
            raise
        pytest.skip("Chromium is not installed")
    yield launched
    launcher.__exit__(None, None, None)


def write_notebook(folder, *cells):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "a.ipynb")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Serve the explorer with Voilà; or with ipywidgets 7, in the classic notebook."""
    if not CLASSIC:
        with served("pchwidget", "explore") as server:
            yield server
        return
    write_notebook(
        folder := tmp_path_factory.mktemp("classic"), "import pchwidget\npchwidget.explore()"
    )
    with served("notebook", "--ip=127.0.0.1", "--allow-root", cwd=folder) as server:
        yield server._replace(address=server.address.replace("/?", "/notebooks/a.ipynb?"))


def run_classic_cells(page):
    page.wait_for_function("window.Jupyter?.notebook?.kernel?.info_reply?.status == 'ok'")
    page.wait_for_function("Jupyter.notebook.kernel.widget_manager !== undefined")
    # A new page asks the kernel for its widgets, and makes second copies of any that a cell
    # creates meanwhile. The kernel answers in order, so asking again waits that out.
    page.evaluate(
        "void Jupyter.notebook.kernel.widget_manager._loadFromKernel()"
        ".then(() => window.restored = true)"
    )
    page.wait_for_function("window.restored")
    page.add_style_tag(content=".container { width: 100% !important }")
    page.evaluate("Jupyter.notebook.execute_all_cells()")


@pytest.fixture
def page(browser, server):
    with opened(browser, server.address, height=1500 if CLASSIC else 768) as page:
        if CLASSIC:
            run_classic_cells(page)
        wait_for_lines(page)
        yield page
        assert "NaN" not in lines(page) + lines(page, ".pch-survival")
        assert "Unexpected" not in page.inner_text(".pch-messages")
        assert page.outside == []
        if CLASSIC:  # or the next page would restore this one's widgets
            page.evaluate("new Promise(done => Jupyter.notebook.session.delete(done, done))")


def headline(page):
    return expect(page.locator(".pch-headline").first)


def test_sliders_and_clicks(page):
    headline(page).to_contain_text("418 subjects, 161 events: 1 cut at 3081")
    for slider, key, result in [
        ("penalty", "ArrowRight", "no cut"),
        ("spacing", "ArrowRight", "penalty"),
    ]:
        before = lines(page)
        press(page, slider, key)
        wait_for_lines(page, before)
        headline(page).to_contain_text(result)
    expect(page.locator(".pch-readout").last).to_have_text("20 (240 bins)")
    page.click(".pch-tab-path")
    for plot, share, result in [("criterion", 0.05, "cuts at"), ("map", 0.98, "no cut")]:
        wait_for_lines(page, figure=f".pch-{plot}")
        page.mouse.click(*at(page, plot, share))
        headline(page).to_contain_text(result)
    assert CLASSIC or page.locator(".pch-root").bounding_box()["height"] < 820
    page.click(".pch-tab-model")
    for button, result in [("ebic", "extended BIC"), ("cv", "cross-validation"), ("bic", "(BIC")]:
        page.locator(f".pch-{button}").press("Enter")
        headline(page).to_contain_text(result)
    # Redrawing a slider with a new range must not count as moving it.
    for estimator, result in [
        ("Smooth ridge", "smooth"),
        ("Exact cuts", "(BIC)"),
        ("Adaptive ridge", "(BIC, "),
    ]:
        page.select_option(".pch-estimator select", label=estimator)
        headline(page).to_contain_text(result)
        page.wait_for_timeout(300)
        expect(page.locator(".pch-drawer .pch-active:visible")).to_have_count(1)


def beneath_the_top(page, name):
    own, root = (page.locator(f".pch-{each}").first.bounding_box()["y"] for each in (name, "root"))
    return own - root


def enter(page, name, value):
    box = page.locator(f".pch-ask-{name} input")
    box.fill(value)
    box.press("Enter")


@pytest.mark.slow
def test_further_questions(page):
    answer = expect(page.locator(".pch-answer"))
    page.select_option(".pch-question select", label="Do groups differ, and when?")
    page.select_option(".pch-ask-group select", label="sex")
    enter(page, "rmst", "2000")
    expect(page.locator(".pch-answer-words")).to_contain_text("2000")
    drawn = wait_for_lines(page, figure=".pch-answer-figures")
    assert beneath_the_top(page, "answer-figures") < 260
    page.select_option(".pch-question select", label="From which cause?")
    answer.to_contain_text("'transplant'")
    drawn = wait_for_lines(page, drawn, ".pch-answer-figures")
    for slider in ("spacing", "penalty"):
        press(page, slider, "End")
        drawn = wait_for_lines(page, drawn, ".pch-answer-figures")
    page.select_option(".pch-question select", label="How many events are to come?")
    enter(page, "forecast", "365")
    answer.to_contain_text("within 365 days")
    assert "NaN" not in wait_for_lines(page, drawn, ".pch-answer-figures")
    assert "within 365 days" in exported(page, "report").read_text(encoding="utf-8")
    page.click(".pch-tab-options")
    enter(page, "forecast", "soon")
    answer.to_contain_text("horizon must be numbers")
    expect(page.locator(".pch-answer-words")).to_be_hidden()


def exported(page, what):
    page.click(".pch-tab-export")
    with page.expect_download() as download:
        page.click(f".pch-save-{what}")
    return download.value.path()


@pytest.mark.slow
def test_from_each_kind_of_file_to_its_report(page, tmp_path):
    for name, (content, _, counts) in files_of_each_kind().items():
        send(page, tmp_path / name, content)
        expect(page.locator(".pch-setup")).to_contain_text(f"{name} has")
        expect(page.locator(".pch-hazard")).to_be_hidden()
        assert page.locator(".pch-error").count() == 0
        assert beneath_the_top(page, "accept") < 700
        page.click(".pch-accept")
        headline(page).to_contain_text(counts)
        headline(page).to_contain_text("The hazard changes")
        verdict = page.inner_text(".pch-headline .pch-result").rstrip(".")
        report = exported(page, "report").read_text(encoding="utf-8")
        assert f"<h1>{verdict}</h1>" in report
        assert f"{name}: " in report


def at(page, plot, share):
    box = page.locator(f"[data-plot={plot}]").first.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def drag(page, plot, start, end):
    page.mouse.move(*at(page, plot, start))
    page.mouse.down()
    page.mouse.move(*at(page, plot, end), steps=4)
    page.mouse.up()


@pytest.mark.slow
def test_pointer_and_keyboard(page):
    tip = expect(page.locator(".pch-tip"))
    for plot, day, at_risk in (("hazard", 1000, "328"), ("survival", 3000, "76")):
        page.mouse.move(*at(page, plot, day / 4795))
        tip.to_contain_text(re.compile(rf"Time \(days\): {day}.*%.*{at_risk}$"))
        tip.to_be_visible()
    drag(page, "hazard", 3081 / 4795, 2001 / 4795)
    headline(page).to_contain_text("1 cut at 2001")
    expect(page.locator(".pch-scores")).to_contain_text("Best fit")
    page.mouse.dblclick(*at(page, "hazard", 1001 / 4795))
    headline(page).to_contain_text("2 cuts at 1001, 2001")
    page.focus('[data-index="1"]')
    for key, result in [
        ("ArrowRight", "2011"),
        ("ArrowRight", "2021"),
        ("Delete", "1 cut at 1001"),
    ]:
        page.keyboard.press(key)
        headline(page).to_contain_text(result)
    page.keyboard.press("ArrowRight")
    tip.to_contain_text("Time (days): 2490")
    page.keyboard.press("Enter")
    headline(page).to_contain_text("2 cuts at 1001, 2491")
    drag(page, "survival", 0.01, 0.5)
    expect(page.locator(".pch-zoom input")).to_have_value(re.compile(r"^0; 2[34]\d\d$"))
    page.click(".pch-zoom-out")
    page.click(".pch-keep")
    headline(page).to_contain_text("no cut")
    page.set_viewport_size({"width": 420, "height": 800})
    page.wait_for_function(
        "[...document.querySelectorAll('.pch-root :is(.pch-plot, button, select, .pch-slider)')]"
        ".every(each => each.getBoundingClientRect().right <= 420)"
    )


@pytest.mark.slow
def test_bands(page):
    page.check(".pch-bands input")
    note = expect(page.locator(".pch-band-note"))
    note.to_contain_text("repeats the choice of the penalty")
    assert "Z" in lines(page, ".pch-survival")
    press(page, "penalty", "ArrowLeft")
    note.to_contain_text("keeps the penalty")
    before = lines(page)
    page.check(".pch-log input")
    wait_for_lines(page, before)


def send(page, path, content):
    """Upload bytes, or as many zeros as `content` says."""
    with path.open("wb") as file:
        file.truncate(content) if isinstance(content, int) else file.write(content)
    with page.expect_file_chooser() as chooser:
        page.click(".pch-upload")
    chooser.value.set_files(path)


def assert_labels_stay_text(page, tmp_path):
    labels = ["paid $5 to $10", r"a \(b\) c", r"5\$ or 6\$"]
    rows = "".join(f"{time},{label}\n" for time, label in enumerate(labels))
    send(page, tmp_path / "paid.csv", f"time,status\n{rows}".encode())
    boxes = page.locator(".pch-event-value")
    expect(boxes.first).to_contain_text("5")
    expect(boxes).to_have_count(3)
    page.wait_for_timeout(1500)  # for MathJax to do its worst
    shown = {text.replace("\u2060", "").strip() for text in boxes.all_inner_texts()}
    assert shown == {f"{label} (1 row)" for label in labels}
    expect(page.locator(".pch-refusal")).to_be_hidden()


@only_today
@pytest.mark.slow
def test_the_limit_of_an_upload(page, tmp_path):
    page.click(".pch-tab-data")
    send(page, tmp_path / "huge.csv", 200_100_000)
    expect(page.locator(".pch-refusal")).to_contain_text("huge.csv has 200.1 MB and was not opened")
    send(page, tmp_path / "large.xlsx", 199_000_000)
    expect(page.locator(".pch-error")).to_contain_text("Could not read large.xlsx")
    assert_labels_stay_text(page, tmp_path)


def test_upload_and_download(page, frame, tmp_path):
    page.click(".pch-tab-data")
    send(page, tmp_path / "bad.xlsx", b"junk")
    expect(page.locator(".pch-error")).to_contain_text("Could not read bad.xlsx")
    headline(page).to_contain_text("1 cut at 3081")
    frame["<b>x</b>"] = frame["sex"].map({"f": "<b>x</b>", "m": "=1+1"})
    frame["padding"] = "x" * (
        9 if CLASSIC else 40_000
    )  # takes the file past the usual limit of 10 MiB
    send(page, tmp_path / "mine.csv", frame[:300].to_csv(sep=";", decimal=",").encode())
    expect(page.locator(".pch-setup")).to_contain_text("Tick each value")
    page.get_by_label("2 (").check()
    page.click(".pch-accept")
    headline(page).to_contain_text("300 subjects")
    page.click(".pch-tab-compare")
    page.select_option(".pch-group select", label="<b>x</b>")
    headline(page).to_contain_text("<b>x</b> 264 subjects")
    expect(page.locator(".pch-key")).to_contain_text("<b>x</b>: =1+1")
    assert page.locator(".pch-root b:text-is('x')").count() == 0
    page.click(".pch-tab-export")
    saved = {}
    for control in ("save-segments", "save-png", "save-svg"):
        with page.expect_download() as download:
            page.click(f".pch-{control}")
        saved[download.value.suggested_filename] = download.value.path()
    table = pd.read_csv(saved["segments.csv"])
    assert set(table["group"]) == {"<b>x</b>", "'=1+1"}
    assert table["events"].sum() == (frame["status"][:300] == 2).sum()
    assert saved["figure.png"].read_bytes().startswith(b"\x89PNG")
    assert b"<svg" in saved["figure.svg"].read_bytes()


@pytest.mark.slow
def test_the_classroom_plays_and_a_hazard_can_be_drawn(page):
    page.click(".pch-to-classroom")
    title = expect(page.locator(".pch-classroom .pch-title"))
    page.click(".pch-view-rounds")
    title.to_contain_text("Round 2")
    page.click(".pch-view-shape")
    title.to_contain_text("by 34.7")  # log(2) / 0.02
    box = page.locator(".pch-canvas").bounding_box()
    page.mouse.click(box["x"] + 5, box["y"] + 1)
    title.to_contain_text(re.compile(r"by (6\.9|7\.0),"))


@only_today
@pytest.mark.slow
def test_a_page_without_python(browser, tmp_path):
    frame = pch.datasets.churn_frame().assign(plan=lambda x: "</script><b>" + x["plan"])
    for options in ({}, {"group": "plan"}):
        explorer = pch.explore(
            frame, start="signup", end="cancelled", closing_date="2024-12-31", **options
        )
        explorer.to_html(path := tmp_path / "live.html")
        explorer.close()
        assert path.stat().st_size < 3_000_000
        with opened(browser, path.as_uri()) as page:
            errors, curves = [], page.locator("#plots .mark-line")
            page.on("pageerror", errors.append)
            expect(page.locator("#headline")).to_contain_text("The hazard changes by jumps")
            expect(page.locator("#segments")).to_contain_text("30 to 360")
            for slider, key in (("penalty", "Home"), ("spacing", "End")):
                expect(curves.last.locator("path").first).to_be_attached()
                before = [each.inner_html() for each in page.locator("#plots svg").all()]
                page.locator(f"#{slider}").press(key)
                page.wait_for_function(
                    "old => [...document.querySelectorAll('#plots svg')]"
                    ".every((each, i) => each.innerHTML != old[i])",
                    arg=before,
                )
            assert (len(before), errors, page.outside) == (2, [], [])
            assert ("</script><b>basic" in page.inner_text("#key")) == bool(options)


def kernels(server):
    found = set()
    for child in psutil.Process(server.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            found |= {child.pid} if "ipykernel_launcher" in child.cmdline() else set()
    return found


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.2)
    assert condition()


@only_today
def test_without_the_token_or_under_another_host_name_no_kernel_starts(server):
    before, bare = kernels(server), server.address.partition("?")[0]
    for request in (
        bare,
        f"{bare}?token=guess",
        urllib.request.Request(server.address, headers={"Host": "example.org"}),
    ):
        with pytest.raises(urllib.error.HTTPError, match="403") as caught:
            urllib.request.urlopen(request)
        with caught.value as answer:
            assert not re.search(rb'(href|src)="http', answer.read())
    assert kernels(server) <= before


@only_today
@pytest.mark.slow
def test_a_kernel_ends_with_its_page_and_not_before(browser, server):
    before = kernels(server)
    with opened(browser, server.address) as page:
        wait_for_lines(page)
        first = kernels(server) - before
        page.reload()
        drawn = wait_for_lines(page)
        wait_until(lambda: not first & kernels(server), 15)
        (second,) = kernels(server) - before
        with opened(browser, server.address) as crashed:
            wait_for_lines(crashed)
        wait_until(lambda: kernels(server) == {second}, PATIENCE)
        press(page, "penalty", "ArrowRight")
        wait_for_lines(page, drawn)


@only_today
@pytest.mark.slow
def test_a_closed_terminal_leaves_no_folder():
    with served("pchwidget", "explore") as server:
        (child,) = psutil.Process(server.pid).children()
        folder = child.cwd()
        os.kill(server.pid, signal.SIGHUP)
        wait_until(lambda: not os.path.exists(folder), PATIENCE)


@only_today
@pytest.mark.slow
def test_jupyterlab(browser, tmp_path):
    write_notebook(tmp_path, "import pchwidget as pch\npch.explore()", "pch.classroom()")
    flags = [
        "--ip=127.0.0.1",
        "--allow-root",
        "--expose-app-in-browser",
        "--IdentityProvider.token=t",
    ]
    offline = ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    with (
        served("jupyterlab", *flags, *offline, cwd=tmp_path) as server,
        opened(
            browser, server.address.partition("?")[0] + "/tree/a.ipynb?token=t", height=1500
        ) as page,
    ):
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status"
            " == 'idle'"
        )
        page.evaluate("() => { window.jupyterapp.commands.execute('notebook:run-all-cells') }")
        for view, move in [
            (".pch-classroom", lambda: page.click(".pch-new-sample")),
            (".pch-explorer", lambda: press(page, "explorer .pch-penalty", "ArrowRight")),
        ]:
            before = wait_for_lines(page, figure=f"{view} .pch-hazard")
            move()
            assert "NaN" not in wait_for_lines(page, before, f"{view} .pch-hazard")
        expect(page.locator(".pch-explorer .pch-headline").first).to_contain_text("no cut")
        page.mouse.move(*at(page, "survival", 0.5))
        expect(page.locator(".pch-tip")).to_contain_text("At risk")
        page.click(".pch-view-rounds")
        expect(page.locator(".pch-classroom .pch-title")).to_contain_text("Round 3")
        send(page, tmp_path / "big.csv", 11_000_000)
        expect(page.locator(".pch-refusal")).to_contain_text("the limit for uploads is 10 MB")
        assert_labels_stay_text(page, tmp_path)
