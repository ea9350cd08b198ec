import pytest

from tests.made import paroxysm, write_intervals, write_wfdb


@pytest.fixture(scope="session")
def records(tmp_path_factory):
    """Four simulated records: two WFDB, one with an episode file, and one without labels or AF."""
    folder = tmp_path_factory.mktemp("records")
    write_wfdb(folder, "a", paroxysm(7000, seed=1))
    write_wfdb(folder, "b", paroxysm(5000, seed=2, af_beats=((500, 900), (3000, 3040))))
    own = paroxysm(4000, seed=3)
    write_intervals(folder / "own.txt", own.rr_ms)
    (folder / "own.episodes.csv").write_text("start_s,end_s\n{},{}\n".format(*own.af_spans_s[0]))
    write_intervals(folder / "sinus.txt", paroxysm(2500, seed=4, af_beats=()).rr_ms)
    return folder
