"""Takes the pictures in docs/images again. Give it a folder that holds ltafdb/ and mitdb/."""

import io
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page

from benchmarks import rig

IMAGES = Path(__file__).parents[1] / "docs" / "images"
PATIENCE_MS, SETTLING_MS = 300_000, 5000
WARD = ("00", "01", "05", "06", "08", "10", "101", "102", "104", "105", "110", "111")


@contextmanager
def monitoring(browser: Browser, *arguments: object) -> Iterator[Page]:
    with (
        tempfile.TemporaryDirectory() as name,
        rig.monitor(Path(name), "run", *arguments, "--store", Path(name, "s.db")) as (_, url),
        browser.new_page(base_url=url, reduced_motion="reduce") as page,
    ):
        page.set_default_timeout(PATIENCE_MS)
        yield page


def play_to(page: Page, name: str, time_s: float) -> None:
    """Also acknowledges what has ended on the way, as someone who was watching would have."""
    address = f"/api/stream?name={name}"
    rig.wait_for(lambda: page.request.get(address).json()["stream"], PATIENCE_MS / 1000)
    page.request.post(f"/api/replay?name={name}", data={"seek_s": time_s})
    rig.wait_for(
        lambda: page.request.get(address).json()["stream"]["now_s"] >= time_s, PATIENCE_MS / 1000
    )
    episodes = page.request.get(address).json()["stream"]["episodes"]
    ended = [[name, each["id"]] for each in episodes if not each["active"]]
    page.request.post("/api/acknowledge", data={"alerts": ended})


def save(page: Page, name: str, width: int, height: int) -> None:
    page.set_viewport_size({"width": width, "height": height})
    page.evaluate("scrollTo(0, 0)")
    page.mouse.move(0, 0)
    page.wait_for_timeout(SETTLING_MS)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    few_colours = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    few_colours.save(IMAGES / f"{name}.png", optimize=True)


def main(data: Path) -> None:
    with rig.browser() as browser:
        with monitoring(browser, data / "mitdb" / "201.dat") as page:
            play_to(page, "201", 1700)
            page.goto("/stream?name=201")
            page.locator("#alerts a", has_text="Possible AF").first.click()
            page.get_by_label("Episodes to list").select_option("af")
            page.locator("#raised").click()
            save(page, "alert", 1360, 966)

        with monitoring(browser, *(data / "ltafdb" / name for name in WARD)) as page:
            for name in WARD:
                play_to(page, name, 9000)
            page.goto("/")
            save(page, "ward", 1360, 720)

        with monitoring(browser, "--config", "paper", "--records", data / "ltafdb") as page:
            page.goto("/tune?record=00&record=01&record=06")
            page.get_by_text("Best at").wait_for()
            save(page, "tuning", 1360, 860)

        with monitoring(browser, data / "ltafdb" / "00") as page:
            play_to(page, "00", 42_000)
            page.goto("/stream?name=00")
            save(page, "stream", 1360, 860)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
