"""Make the pictures in docs/images: the top of the reports of two examples.

    python tools/make_report_picture.py

It needs Playwright, Chromium and Pillow.
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import overlap_client

ROOT = Path(__file__).resolve().parent.parent
# Each picture's configuration, and the seed with which the manual draws it.
PICTURES = {"report.png": ("redesign.toml", 2020), "walk-through.png": ("map/redesign.toml", 20301)}
WIDTH, MOST_BYTES = 1000, 200_000


def top_of(report):
    """The page down to the foot of the map."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": WIDTH, "height": 800})
        page.goto(report.as_uri())
        maps = page.locator("#maps").bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": maps["y"] + maps["height"]}
        return page.screenshot(clip=clip, full_page=True)


def with_few_colours(png):
    smaller = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(smaller, "PNG", optimize=True)
    return smaller.getvalue()


def picture_of(configuration, seed):
    with tempfile.TemporaryDirectory() as scratch:
        plan, result = Path(scratch, "plan"), Path(scratch, "result")
        overlap_client.redesign(ROOT / "examples" / configuration, draw=False).save(plan)
        overlap_client.draw(plan, seed=seed).save(result)
        return with_few_colours(top_of(result / "report.html"))


def main():
    for name, (configuration, seed) in PICTURES.items():
        picture = picture_of(configuration, seed)
        if len(picture) > MOST_BYTES:
            raise SystemExit(f"{name} has {len(picture):,} bytes, too many for the manual.")
        (ROOT / "docs" / "images" / name).write_bytes(picture)


if __name__ == "__main__":
    main()
