"""The report in real Chromium. Its numbers are compared with the results that it was made from."""

import io
import os
import re
import shutil

import numpy as np
import pytest
from PIL import Image

from tests.render.studies import (
    HOSTILE,
    MISSING,
    SUPPRESSED,
    areal_results,
    bend,
    frames_of,
    raster_results,
    settings_of,
    station_results,
    with_rates,
    with_ridge,
)
from warpkrige.pipeline.plan.config import Config
from warpkrige.pipeline.report.encode_video import encode_video
from warpkrige.pipeline.report.write_index import write_index
from warpkrige.pipeline.report.write_report import write_report

STUDIES = {"areal": areal_results(), "stations": station_results(), "raster": raster_results()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    frames = frames_of("kriged", STUDIES["areal"], frames_per_period=5)
    encode_video(frames, folder / "areal/kriged.mp4")
    Image.new("RGB", (1300, 400), "grey").save(folder / "figure.png")
    for kind, results in STUDIES.items():
        videos = [(folder / "areal/kriged.mp4", frames)] if kind == "areal" else []
        settings, figures = settings_of(kind, HOSTILE), [folder / "figure.png"]
        path = folder / kind / "report.html"
        write_report(path, kind, results, settings, figures, videos, [HOSTILE])
    studies = {kind: settings_of(kind, HOSTILE) for kind in STUDIES}
    write_index(folder / "index.html", Config(None, [], studies))
    return folder


@pytest.fixture(scope="module")
def browser():
    program = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None
    )
    if program is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, folder):
    """Open a page. When the test ends, it must have logged nothing and asked for nothing."""
    trouble, pages = [], []

    def note(request):
        if not request.url.startswith("data:") and not request.is_navigation_request():
            trouble.append(request.url)

    def visit(name, width=1200, **options):
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True, **options)
        pages.append(page)
        page.set_default_timeout(120_000)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", note)
        page.goto((folder / (name if "." in name else f"{name}/report.html")).as_uri())
        page.wait_for_function("!document.querySelector('[aria-busy=true]')")
        return page

    yield visit
    for page in pages:
        assert page.evaluate("window.hacked") is None
        page.close()
    assert not trouble


def numbers_in(text):
    words = re.findall(r"[\d,]*\.?\d+", text.replace("90%", ""))
    return [float(word.replace(",", "")) for word in words]


def map_position(page, x, y):
    """Where a place lies on the map, which is centred on the study's area with a margin of 6."""
    box = page.locator("#map").bounding_box()
    zoom = min(box["width"] / 412, box["height"] / 312)
    return {"x": box["width"] / 2 + zoom * (x - 200), "y": box["height"] / 2 - zoom * (y - 150)}


def colours_at(page, places):
    image = Image.open(io.BytesIO(page.locator("#map").screenshot())).convert("RGB")
    return [list(image.getpixel(tuple(map_position(page, *at).values()))) for at in places]


@pytest.mark.parametrize("kind", ["areal", "stations"])
def test_the_value_under_the_pointer_is_the_results(visit, kind):
    page, prediction = visit(kind), STUDIES[kind]["prediction"]
    for layer, name, period in [("Predicted", "estimate", 1), ("Uncertainty", "sd", 4)]:
        page.get_by_role("radio", name=layer).check()
        page.locator("#time").fill(str(period))
        assert page.inner_text("#period") == prediction["period"][period]
        for row, column in [(3, 5), (26, 9), (14, 35)]:
            cell = prediction[name][period, row, column]
            page.hover("#map", position=map_position(page, float(cell.x), float(cell.y)))
            shown = re.search(f"{layer} here: (.*)", page.inner_text("#tip"))[1]
            assert numbers_in(shown) == [pytest.approx(float(cell), rel=5e-4)]


def test_the_map_shades_a_ridge(visit, folder):
    results, path = with_ridge(station_results()), folder / "ridge/report.html"
    # One value everywhere, so that only the light differs.
    results["prediction"]["estimate"][:] = 30
    write_report(path, "ridge", results, settings_of("stations"))
    page = visit("ridge")
    image = np.array(Image.open(io.BytesIO(page.locator("#map").screenshot())).convert("L"))
    row = image[image.shape[0] // 3].astype(int)
    land = np.flatnonzero(row < 240)
    plain, west, east = np.interp([120, 220, 280], [46, 398], land[[0, -1]]).astype(int)
    assert row[west] > row[plain] + 10 > row[east] + 20


@pytest.mark.parametrize("kind", ["areal", "stations"])
def test_a_click_shows_the_series_with_its_interval(visit, kind):
    page, results = visit(kind), STUDIES[kind]
    period, place = MISSING
    observations = results["observations"]
    x, y = (150, 150) if kind == "areal" else (float(observations[a][place]) for a in "xy")
    page.locator("#time").fill("3")
    page.click("#map", position=map_position(page, x, y))
    subject, values = page.inner_text("#series-text").split(": ")
    assert subject == "Place 5 (05), 1990-04"
    names = ("observed", "estimate", "lower", "upper")
    expected = [float(results["validation"][name][3, place]) for name in names]
    assert numbers_in(values) == pytest.approx(expected, rel=5e-4)
    dots = np.reshape(
        numbers_in(page.get_attribute("#series .observed", "d").replace(",", " ")), (5, 3)
    )
    reports = observations["value"][:, place].dropna("time")
    assert np.corrcoef(dots[:, 1], reports)[0, 1] < -0.9999
    assert page.locator("#series .band").count() == 1
    page.locator("#time").fill(str(period))
    assert "did not report" in page.inner_text("#series-text")


def test_the_map_has_the_colours_of_its_legend(visit):
    page, value = visit("areal"), STUDIES["areal"]["observations"]["value"]
    page.get_by_role("radio", name="Observed").check()
    page.locator("#time").fill("3")
    legend = page.eval_on_selector_all(
        "#legend rect", "all => all.map(e => e.getAttribute('fill'))"
    )
    palette = [numbers_in(fill.replace(",", " ")) for fill in legend]
    centres = [(x, y) for y in (30, 130, 230) for x in (30, 130, 230, 330)]
    levels = np.array([palette.index(colour) for colour in colours_at(page, centres)])
    assert np.all(np.diff(levels[np.argsort(value[3].values)]) >= 0)
    assert np.ptp(levels) < 200
    page.check("#fitted")
    levels = [palette.index(colour) for colour in colours_at(page, centres)]
    assert (min(levels), max(levels)) == (0, 255)


def test_small_counts_open_on_the_risk_with_the_ranking_beside_it(visit, folder):
    results = with_rates(areal_results(), cases=0.1)
    write_report(folder / "risk.html", "risk", results, settings_of("areal"))
    page, rates = visit("risk.html"), results["rates"].isel(time=-1)
    assert page.get_attribute("main section", "id") == "explorer"
    assert page.get_by_role("radio", name="Risk").is_checked()
    chart, table = (page.locator(name).bounding_box() for name in ("#map", "#ranking"))
    assert table["x"] > chart["x"] + chart["width"] and table["y"] < chart["y"]
    page.locator("#time").fill("5")
    page.get_by_role("radio", name="Targets").check()
    page.locator("#ranking button").nth(1).click()
    second = rates.isel(region=int(np.argmax(rates["rank"].values == 2)))
    subject, values = page.inner_text("#series-text").split(": ")
    assert subject.startswith(second["name"].item())
    *numbers, chance = numbers_in(values)
    expected = [float(second[name]) for name in ("value", "risk", "risk_lower", "risk_upper")]
    assert numbers == pytest.approx(expected, rel=5e-4)
    assert chance == pytest.approx(float(second["risk_exceedance"]), abs=0.006)
    page.hover("#map", position=map_position(page, 100 * SUPPRESSED + 50, 50))
    assert "suppressed (1 to 4 cases)" in page.inner_text("#tip")


def test_a_step_at_a_border_does_not_spill_over(visit, folder):
    results = areal_results(periods=1, cells=100)
    prediction = results["prediction"]
    prediction["smooth"], prediction["smooth_sd"] = prediction["estimate"], prediction["sd"]
    prediction["estimate"] = 0 * prediction["smooth"] + np.where(prediction["x"] < 100, 1, 9)
    write_report(folder / "stepped.html", "stepped", results, settings_of("areal"))
    page = visit("stepped.html")
    for x, value in [(97, 1), (103, 9)]:
        page.hover("#map", position=map_position(page, x, 230))
        assert f"Predicted here: {value}\n" in page.inner_text("#tip")
    far, near = colours_at(page, [(150, 170), (103, 170)])
    assert far == near


def test_targets_have_a_layer_of_their_own(visit):
    page, targets = visit("areal"), STUDIES["areal"]["targets"]
    page.get_by_role("radio", name="Targets").check()
    page.locator("#time").fill("0")
    page.click("#map", position=map_position(page, 220, 170))
    subject, values = page.inner_text("#series-text").split(": ")
    assert subject == "b, 1990-01"
    expected = [float(targets[name][0, 1]) for name in ("estimate", "lower", "upper")]
    assert numbers_in(values) == pytest.approx(expected, rel=5e-4)


def test_the_keyboard_alone_works_the_map(visit):
    page = visit("areal")
    for _ in range(page.locator("nav a").count() + 1):
        page.keyboard.press("Tab")
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("#quantity").endswith("as reported")
    for key in ("Tab", "Tab", "Home", "ArrowRight"):
        page.keyboard.press(key)
    assert page.inner_text("#period") == "1990-02"
    for key in ("Tab", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text("#tip").startswith("Place 6")
    assert page.inner_text("#series-text").startswith("Place 6")
    page.focus("#play")
    page.keyboard.press("Enter")
    assert page.inner_text("#play") == "Pause"
    page.wait_for_function("document.getElementById('play').textContent === 'Play'")
    assert page.inner_text("#period") == "1990-06"


def test_a_magnified_map_can_be_dragged(visit):
    page = visit("areal")
    page.select_option("#place", index=5)
    page.click("#zoom-in")
    page.hover("#map")
    assert page.inner_text("#tip").startswith("Place 5")
    box, centre = page.locator("#map").bounding_box(), map_position(page, 200, 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.05 * box["width"], box["y"] + centre["y"], steps=3)
    page.mouse.up()
    page.hover("#map")
    assert page.inner_text("#tip").startswith("Place 6")
    assert page.inner_text("#series-text").startswith("Place 5")


def test_the_slider_morphs_the_image_into_the_deformed_plane(visit):
    page = visit("raster")

    def painted():
        pixels = np.array(Image.open(io.BytesIO(page.locator("#morph-map").screenshot())), float)
        rows, columns = np.nonzero(pixels[..., :3].min(axis=-1) < 150)
        return np.ptp(columns) / np.ptp(rows), pixels[rows, columns, 1], rows, columns

    shape, greens, rows, columns = painted()
    assert shape == pytest.approx(4 / 3, rel=0.01)
    assert np.corrcoef(greens, rows + columns)[0, 1] < -0.9
    page.click("#morph-play")
    page.wait_for_function("document.getElementById('morph-share').value === '100'")
    warped = bend(np.stack(np.meshgrid(np.arange(401.0), [0, 300]), axis=-1).reshape(-1, 2))
    # The deformed plane is turned a little to lie over the real one.
    assert painted()[0] == pytest.approx(np.divide(*np.ptp(warped, axis=0)), rel=0.1)


def test_the_video_plays(visit):
    page = visit("areal")
    page.eval_on_selector("video", "video => video.play()")
    page.wait_for_function("document.querySelector('video').ended")
    assert page.eval_on_selector("video", "v => [v.duration, v.videoWidth]") == [1, 500]


def test_on_a_phone_nothing_sticks_out_and_a_tap_selects(visit):
    page = visit("areal", width=340, has_touch=True, is_mobile=True, device_scale_factor=2)
    page.tap("#map", position=map_position(page, 350, 50))
    assert page.inner_text("#tip").startswith("Place 3")
    assert page.inner_text("#series-text").startswith("Place 3")
    page.screenshot(full_page=True)
    page.tap(".enlarge")
    assert page.locator("#figures img").bounding_box()["width"] > 700
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_the_index_leads_to_each_report_and_labels_stay_text(visit):
    page = visit("index.html")
    assert page.locator("h2").all_inner_texts() == [HOSTILE] * 3
    page.locator("h2 a").last.click()
    assert page.inner_text(".kicker") == "Station study stations"
    assert page.inner_text("h1") == page.inner_text("#warnings li") == HOSTILE
    assert page.inner_text("header .badge") == "SIMULATED DATA"
