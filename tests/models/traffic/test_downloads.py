import functools
import http.server
import threading

import pytest

from colgen import InputError
from colgen.models import traffic
from tests.samples import write


@pytest.fixture
def serve(monkeypatch, tmp_path):
    servers = []

    def start(folder):
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
        servers.append(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=servers[-1].serve_forever, daemon=True).start()
        monkeypatch.setenv("COLGEN_TNTP_URL", f"http://127.0.0.1:{servers[-1].server_port}")
        return servers[-1]

    monkeypatch.setenv("COLGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_fetch_then_load_by_name_offline(serve, data):
    server = serve(data / "tntp")
    with pytest.raises(InputError, match="colgen fetch SiouxFalls"):
        traffic.load("SiouxFalls")
    folder = traffic.fetch("sioux-falls")
    assert "academic research" in (folder / "CREDIT.txt").read_text()
    (folder / "SiouxFalls_net.tntp").write_text("damaged")
    traffic.fetch("SiouxFalls")
    server.shutdown()
    server.server_close()
    assert traffic.fetch("SiouxFalls") == folder
    assert (
        traffic.load("SiouxFalls").fingerprint
        == traffic.load(data / "tntp" / "SiouxFalls").fingerprint
    )
    with pytest.raises(InputError, match=r"offline.*pass its path"):
        traffic.fetch("Anaheim")


def test_bad_downloads_are_not_kept(serve, tmp_path):
    write(tmp_path / "Anaheim", {"Anaheim_net.tntp": "something else"})
    serve(tmp_path)
    with pytest.raises(InputError, match="wrong checksum"):
        traffic.fetch("Anaheim")
    with pytest.raises(InputError, match="404"):
        traffic.fetch("Barcelona")
    with pytest.raises(InputError, match="There are: Anaheim"):
        traffic.fetch("../Atlantis")
    assert not list((tmp_path / "cache").rglob("*.tntp"))
