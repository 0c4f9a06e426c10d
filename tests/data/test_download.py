import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml
from support import PATTERN, read_csv, write_noise

from emgdl import EmgdlError
from emgdl.data.dataset import load_dataset
from emgdl.data.sources.download import content_digest
from emgdl.data.sources.resolving import load_spec


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.send_header("Content-Length", len(self.server.body))
        self.end_headers()
        self.wfile.write(self.server.body[: self.server.cut])

    def log_message(self, *_):
        pass


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as opened:
        for name, content in files.items():
            opened.writestr(f"project-abc/{name}", content)
    return archive.getvalue()


@pytest.fixture
def server(tmp_path, monkeypatch):
    source = write_noise(tmp_path / "source")
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.files = {path.relative_to(source).as_posix(): path.read_bytes() for path in source.rglob("*.csv")}
    server.body, server.status, server.cut, server.requests = zipped(server.files | {"code.py": ""}), 200, None, 0
    download = {
        "url": f"http://127.0.0.1:{server.server_port}/x.zip",
        "keep": ["*.csv"],
        "digest": content_digest(source, [], read_csv),
    }
    (tmp_path / "public.yaml").write_text(yaml.dump({"pattern": PATTERN, "rate": 400, "download": download}))
    server.load = lambda: load_dataset(load_spec(tmp_path / "public.yaml", {}))
    server.home = tmp_path / "home"
    monkeypatch.setenv("EMGDL_DATA", str(server.home))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_missing_data_set_is_downloaded_once(server):
    assert len(server.load().entries) == len(server.load().entries) == 8
    assert server.requests == 1
    assert not (server.home / "public/code.py").exists()


@pytest.mark.parametrize("fault", ["cut", "404", "no archive", "other values", "a file missing"])
def test_a_broken_download_leaves_nothing_and_can_be_tried_again(server, fault):
    good = server.body
    server.cut = len(good) // 2 if fault == "cut" else None
    server.status = 404 if fault == "404" else 200
    server.body = {
        "no archive": b"<html>Sign in</html>",
        "other values": zipped(server.files | {"a/1/R_1_C_x.csv": "1,2\n3,4\n"}),
        "a file missing": zipped(dict(list(server.files.items())[1:])),
    }.get(fault, good)
    with pytest.raises(EmgdlError, match=r"Could not download.*root="):
        server.load()
    assert [path.name for path in server.home.iterdir() if path.suffix != ".lock"] == []
    server.body, server.cut, server.status = good, None, 200
    assert len(server.load().entries) == 8


def test_nothing_unpacks_outside_the_data_set(server, tmp_path):
    server.body = zipped(server.files | {"../../outside.csv": "1,2\n"})
    with pytest.raises(EmgdlError, match="digest"):
        server.load()
    assert not list(tmp_path.rglob("outside.csv"))
