"""Downloads, from a real HTTP server on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from adapters.sources import load_recording
from monitor.errors import InputError
from rrwatch.config import load_config
from tests.files.recorders import assert_has_the_beats, ecg_uv
from tests.made import paroxysm, write_wfdb
from tests.support import free_port, refusal, rrwatch


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = self.server.files.get(self.path)
        if body is None or isinstance(body, int):
            return self.send_error(body or 404)
        self.send_response(200)
        if self.server.states_length:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        is_cut = self.server.cuts_off and not self.path.endswith(".hea")
        return self.wfile.write(body[:300] if is_cut else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    record = write_wfdb(tmp_path / "original", "00", paroxysm(beats=500, af_beats=((100, 200),)))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {f"/db/1.0.0/{p.name}": p.read_bytes() for p in record.parent.iterdir()}
        server.asked, server.cuts_off, server.states_length = [], False, True
        server.original, server.cache = record, tmp_path / "cache"
        server.options = configure(tmp_path, server.server_port)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def configure(folder, port):
    text = f"[physionet]\nbase_url = 'http://127.0.0.1:{port}'\ncache = '{folder / 'cache'}'"
    (folder / "site.toml").write_text(text)
    return "--config", folder / "site.toml"


def cached(site):
    return sorted(path.name for path in site.cache.rglob("*") if path.is_file())


def test_a_record_is_downloaded_once_with_progress(site):
    first = rrwatch("beats", "physionet:db/00", *site.options)
    assert first.stdout == rrwatch("beats", site.original).stdout
    assert "Downloading 00.atr" in first.stderr
    site.asked.clear()
    assert rrwatch("beats", "physionet:db/00", *site.options).stdout == first.stdout
    assert site.asked == []


def test_the_annotator_is_found_by_itself(site):
    site.files["/db/1.0.0/00.ecg"] = site.files.pop("/db/1.0.0/00.atr")
    assert len(rrwatch("beats", "physionet:db/00", *site.options).stdout.splitlines()) == 501
    assert cached(site) == ["00.ecg", "00.hea"]


def test_a_404(site):
    assert "99.hea was not found (HTTP 404)" in refusal("beats", "physionet:db/99", *site.options)
    assert cached(site) == []


@pytest.mark.parametrize("states_length", [True, False])
def test_a_cut_off_download_is_not_kept_and_the_next_try_works(site, states_length):
    site.cuts_off, site.states_length = True, states_length
    assert " cut " in refusal("beats", "physionet:db/00", *site.options)
    assert cached(site) == ["00.hea"]
    site.cuts_off = False
    assert rrwatch("beats", "physionet:db/00", *site.options).returncode == 0


def test_a_web_page_is_not_kept(site):
    site.files["/db/1.0.0/00.atr"] = b"<html>Please log in</html>"
    assert "web page" in refusal("beats", "physionet:db/00", *site.options)
    assert cached(site) == ["00.hea"]


def test_a_name_cannot_leave_the_cache(site):
    assert "not a PhysioNet record" in refusal("beats", "physionet:../../x", *site.options)
    assert site.asked == []


def test_no_server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    assert "cannot reach" in refusal("beats", "physionet:db/00", *configure(tmp_path, free_port()))


def fetched(site, spec="physionet:db/00", **files):
    return load_recording(spec, load_config(site.options[1], files=files))


def test_a_named_annotator_does_not_hide_the_preferred_one(site):
    site.files["/db/1.0.0/00.qrs"] = site.files["/db/1.0.0/00.atr"]
    assert (
        "beats from .qrs at 1000 Hz; rhythm labels to compare with in .atr"
        in fetched(site, annotator="qrs").source
    )
    next(site.cache.rglob("00.atr")).unlink()  # as the first release left its cache
    assert "beats from .atr" in fetched(site).source


def test_what_the_server_lacks_is_asked_for_once(site):
    site.files["/db/1.0.0/00.qrs"] = site.files.pop("/db/1.0.0/00.atr")
    fetched(site)
    site.asked.clear()
    assert "beats from .qrs" in fetched(site).source
    assert site.asked == []


def test_a_cached_annotator_will_do_when_the_server_is_out_of_reach(site, tmp_path, caplog):
    fetched(site)
    atr = next(site.cache.rglob("00.atr"))
    atr.rename(atr.with_suffix(".qrs"))
    configure(tmp_path, free_port())
    assert "beats from .qrs" in fetched(site).source
    assert "cannot reach" in caplog.text


@pytest.mark.parametrize("spec", ["physionet:db/1.0/p0/00", "physionet:db/p0/00"])
def test_a_version_in_two_parts(site, spec):
    site.files = {path.replace("1.0.0", "1.0/p0"): body for path, body in site.files.items()}
    assert len(fetched(site, spec).rr_ms) == 500


def test_the_signal_is_fetched_when_asked_for_and_only_whole(site):
    site.files["/db/1.0.0/00.hea"] = b"00 1 250 5000\n00.dat 16 1000/mV 16 0 0 0 0 II\n"
    site.files["/db/1.0.0/00.dat"] = ecg_uv().astype("<i2").tobytes()
    fetched(site)
    site.cuts_off, site.states_length = True, False
    with pytest.raises(InputError, match="cut off"):
        fetched(site, ecg=True)
    assert cached(site) == ["00.atr", "00.hea"]
    site.cuts_off = False
    assert_has_the_beats(fetched(site, ecg=True))


def test_corrected_beats_are_taken_only_when_asked_for(site):
    beats = site.files.pop("/db/1.0.0/00.atr")
    site.files |= {"/db/1.0.0/00.qrs": beats, "/db/1.0.0/00.qrsc": beats}
    assert "beats from .qrsc " in fetched(site, "physionet:db/00.qrsc").source
    assert "beats from .qrsc " in fetched(site, annotator="qrsc").source
    assert "beats from .qrs " in fetched(site).source


@pytest.mark.parametrize(
    ("status", "advice"),
    [(401, "restricted"), (403, "restricted"), (410, "name"), (429, "later"), (503, "later")],
)
def test_only_a_passing_error_is_worth_another_try(site, status, advice):
    site.files["/db/1.0.0/00.hea"] = status
    with pytest.raises(InputError, match=f"HTTP {status}.*{advice}") as error:
        fetched(site)
    assert ("try again" in str(error.value)) == (advice == "later")


SUMS = "/db/1.0.0/SHA256SUMS.txt"


def publish_sums(site, between=" "):
    site.files[SUMS] = "".join(
        f"{hashlib.sha256(body).hexdigest()}{between}{path.removeprefix('/db/1.0.0/')}\n"
        for path, body in sorted(site.files.items())
        if path != SUMS
    ).encode()


@pytest.mark.parametrize(("folder", "between"), [("", " "), ("p0/", " "), ("", "  ./")])
def test_a_download_that_differs_from_its_sum_is_not_kept(site, folder, between, caplog):
    site.files = {p.replace("1.0.0/", f"1.0.0/{folder}"): body for p, body in site.files.items()}
    site.files[f"/db/1.0.0/0/{folder}00.atr"] = b"another file, whose name ends alike"
    publish_sums(site, between)
    path, spec = f"/db/1.0.0/{folder}00.atr", f"physionet:db/{folder}00"
    whole = site.files[path]
    site.files[path] = whole[:-4] + bytes([whole[-4] ^ 1]) + whole[-3:]  # one beat has moved
    with pytest.raises(InputError, match=r"00\.atr does not match its sum"):
        fetched(site, spec)
    assert cached(site) == ["00.hea"]
    assert site.asked.count(SUMS) == 1
    site.files[path] = whole
    assert len(fetched(site, spec).rr_ms) == 500
    assert "no published sum" not in caplog.text


def test_a_list_of_sums_that_was_wrong_is_fetched_again(site):
    site.files[SUMS] = b"0" * 64 + b" 00.hea\n"
    with pytest.raises(InputError, match="does not match"):
        fetched(site)
    publish_sums(site)
    assert len(fetched(site).rr_ms) == 500


@pytest.mark.parametrize("answer", [503, b"<html>Please log in</html>", b"0" * 40])
def test_nothing_is_kept_while_the_sums_cannot_be_had(site, answer):
    site.files[SUMS] = answer
    with pytest.raises(InputError, match=r"SHA256SUMS\.txt"):
        fetched(site)
    assert cached(site) == []


def test_a_server_without_sums_is_used_with_a_warning(site, caplog):
    assert len(fetched(site).rr_ms) == 500
    assert "no published sum" in caplog.text


def test_only_the_start_of_a_vast_list_is_read(site, monkeypatch, caplog):
    monkeypatch.setattr("adapters.physionet.MAX_SUMS_BYTES", 100)
    publish_sums(site)
    fetched(site)
    assert [line.count("00.hea") for line in caplog.messages if "no published sum" in line] == [1]
