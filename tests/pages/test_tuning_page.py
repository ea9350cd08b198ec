"""The tuning page and the tuning report, in real Chromium."""

from playwright.sync_api import expect

from rrwatch.config import load_config
from tests.made import paroxysm, write_wfdb
from tests.pages.browsing import column, wait_for_column
from tests.support import rrwatch


def make_records(folder):
    for seed, name in enumerate("ab"):
        write_wfdb(folder, name, paroxysm(5000, seed, af_beats=((1000, 1060), (3000, 4000))))
    return folder


def test_moving_a_threshold_changes_the_alerts_the_scores_and_the_config(
    start, open_page, tmp_path
):
    folder = make_records(tmp_path / "records")
    (folder / "c.txt").symlink_to(tmp_path / "outside.txt")
    (tmp_path / "outside.txt").write_text("800\n810\n")
    monitor = start("demo", "--speed", 1, "--records", folder)
    page = open_page(f"{monitor.url}/tune")
    page.get_by_role("button", name="None").click()
    for name in "abc":
        page.get_by_label(name, exact=True).check()
    expect(page.locator("#status")).to_have_text("Live figures over 2 records")
    expect(page.locator("#rows")).to_contain_text("outside the folders")
    wait_for_column(page, "true_alerts", "start", "values.length == 2")
    assert len(column(page, "labels", "start")) == 2
    delay = page.locator("#scores output").nth(4)
    before = delay.inner_text()

    page.locator("[name='rhythm.raise_s']").fill("60")
    wait_for_column(page, "true_alerts", "start", "values.length == 1")
    assert float(delay.inner_text()) > float(before)

    with page.expect_download() as download:
        page.get_by_role("link", name="Download config").click()
    assert load_config(download.value.path()).rhythm.raise_s == 60
    scored = rrwatch(
        "evaluate", folder / "a", folder / "b", "--config", download.value.path()
    ).stdout
    pooled = next(line for line in scored.splitlines() if line.startswith("rrwatch"))
    assert page.locator("#scores output").all_inner_texts() == pooled.split()[1:]


def test_the_report_of_tune_stands_alone(open_page, tmp_path):
    result = rrwatch("tune", make_records(tmp_path / "records"), "--candidates", 20, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    page = open_page((tmp_path / "tuned.html").as_uri())
    expect(page.locator("#figures")).to_contain_text("Held out")
    assert len(wait_for_column(page, "worst_0_labels", "start")) == 2
    expect(page.locator("canvas").first).to_be_visible()
