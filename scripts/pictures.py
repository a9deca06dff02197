"""Take the manual's pictures of the report, the review page and the worklist. It needs Chromium and MIT-BIH.

python -m scripts.pictures
"""

import contextlib
import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page

from ecgnet.cli import main
from ecgnet.datasets.splits import resolve
from tests.review.browser import chromium
from tests.review.serving import Served

DOCS = Path(__file__).resolve().parents[1] / "docs"
STRIP_IS_DRAWN = "() => strip.dataset.shown && !document.querySelector('.card canvas:not([data-drawn])')"
HIDE_FOLDER = """folder => {
  for (const line of document.querySelectorAll("p#progress")) line.textContent = line.textContent.replace(folder, "");
}"""
WORKLIST_RECORDS = "mitdb: 2??"


def save(page: Page, name: str) -> None:
    """With a palette, the file is a third of the size."""
    Image.open(io.BytesIO(page.screenshot())).quantize(method=Image.Quantize.FASTOCTREE).save(DOCS / f"{name}.png")


def picture_review(browser: Browser, name: str, source: str, height: int, is_ready: str) -> None:
    server = Served(source, "reviewed")
    try:
        page = browser.new_page(viewport={"width": 1366, "height": height})
        page.goto(server.address)
        page.wait_for_function(is_ready, timeout=120_000)
        page.evaluate(HIDE_FOLDER, f"{Path.cwd()}/")
        save(page, name)
    finally:
        server.kill()


if __name__ == "__main__":
    records = [stem.resolve() for stem in resolve([WORKLIST_RECORDS])]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), chromium() as browser:
        with contextlib.suppress(SystemExit):
            main(["demo"])
        report = browser.new_page(viewport={"width": 780, "height": 1100})
        report.goto(Path("demo/208.html").resolve().as_uri())
        save(report, "report")
        picture_review(browser, "review", "demo/208-excerpt.csv", 720, STRIP_IS_DRAWN)

        Path("study").mkdir()
        for file in (stem.with_suffix(suffix) for stem in records for suffix in (".hea", ".dat")):
            Path("study", file.name).symlink_to(file)
        picture_review(browser, "worklist", "study", 440, "() => document.querySelector('tbody tr')")
