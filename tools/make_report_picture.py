"""Make docs/images/report.png: the top of the report of examples/redesign.toml.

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
PICTURE = ROOT / "docs" / "images" / "report.png"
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


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "result")
        overlap_client.redesign(ROOT / "examples" / "redesign.toml").save(folder)
        picture = with_few_colours(top_of(folder / "report.html"))
    if len(picture) > MOST_BYTES:
        raise SystemExit(f"The picture has {len(picture):,} bytes, too many for the README.")
    PICTURE.parent.mkdir(exist_ok=True)
    PICTURE.write_bytes(picture)


if __name__ == "__main__":
    main()
