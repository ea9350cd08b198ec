"""In a real browser: how soon the tuning page answers, and a page notices a frozen monitor."""

import signal
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page

from benchmarks import rig

PATIENCE_MS = 300_000
SCORES = "document.querySelector('#scores').innerText"


def response_s(page: Page, raise_s: int) -> float:
    """From moving a slider until the scores have changed."""
    before, began_s = page.evaluate(SCORES), time.perf_counter()
    page.locator("[name='rhythm.raise_s']").fill(str(raise_s))
    page.wait_for_function(f"(before) => {SCORES} != before", arg=before)
    return time.perf_counter() - began_s


def report_tuning(page: Page, records: int) -> None:
    page.get_by_text(f"Live figures over {records} records").wait_for(timeout=PATIENCE_MS)
    times_s = []
    for raise_s in (20, 40, 60, 30, 10):
        time.sleep(1)
        times_s.append(response_s(page, raise_s))
    median_s = statistics.median(times_s)
    print(f"tuning, {records} records: {median_s:.2f} s, at most {max(times_s):.2f} s")


def run(data: Path) -> None:
    records = data / "ltafdb"
    with (
        tempfile.TemporaryDirectory() as folder,
        rig.monitor(Path(folder), "demo", "--speed", 1, "--records", records) as (process, url),
        rig.browser() as browser,
    ):
        page = browser.new_page()
        page.goto(f"{url}tune")
        report_tuning(page, 3)
        page.get_by_role("button", name="All").click()
        report_tuning(page, len(list(records.glob("*.hea"))))

        page.goto(url)
        times_s = []
        for pause_s in (2.0, 2.2, 2.4, 2.6, 2.8):  # at different points between two polls
            page.locator("#lost").wait_for(state="hidden")
            time.sleep(pause_s)
            process.send_signal(signal.SIGSTOP)
            began_s = time.perf_counter()
            try:
                page.wait_for_function("document.querySelector('#lost').checkVisibility()")
            finally:
                process.send_signal(signal.SIGCONT)
            times_s.append(time.perf_counter() - began_s)
        print(f"a frozen monitor is noticed in {min(times_s):.1f} to {max(times_s):.1f} s")
