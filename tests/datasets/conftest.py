import hashlib
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

import pytest

from neuroscd.datasets import cobre_images, cobre_matrices, download


class Host(ThreadingHTTPServer):
    """A loopback server of files, with figshare's listing of them and a choice of faults."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        self.corrupt = set()
        self.requests = []
        self.breaks = []  # for each transfer in turn, the bytes after which it is cut
        self.statuses = []  # errors that the next requests get
        self.honours_range = True
        self.honours_pages = True
        self.largest_page = 1000


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        host, address = self.server, urlparse(self.path)
        name = address.path.rpartition("/")[2]
        host.requests.append((name, self.headers["Range"]))
        if host.statuses:
            self.answer(host.statuses.pop(0))
        elif address.path == "/article/files":
            self.list_files({key: int(v[0]) for key, v in parse_qs(address.query).items()})
        elif address.path.startswith("/redirect/"):
            self.answer(302, Location=f"/{name}")
        elif name in host.files:
            self.send_file(host.files[name][::-1] if name in host.corrupt else host.files[name])
        else:
            self.answer(404)

    def list_files(self, query):
        entries = [
            {
                "name": name,
                "size": len(content),
                "supplied_md5": "",
                "computed_md5": hashlib.md5(content).hexdigest(),
                "download_url": f"{self.server.url}/redirect/{name}",
            }
            for name, content in self.server.files.items()
        ]
        if self.server.honours_pages:
            size = min(query.get("page_size", 10), self.server.largest_page)
            entries = entries[(query.get("page", 1) - 1) * size :][:size]
        self.answer(200, json.dumps(entries).encode())

    def send_file(self, content):
        cut = self.server.breaks.pop(0) if self.server.breaks else None
        if not (self.headers["Range"] and self.server.honours_range):
            return self.answer(200, content, cut)
        start = int(self.headers["Range"].removeprefix("bytes=").removesuffix("-"))
        if start >= len(content):
            return self.answer(416)
        span = {"Content-Range": f"bytes {start}-{len(content) - 1}/{len(content)}"}
        return self.answer(206, content[start:], cut, **span)

    def answer(self, status, body=b"", cut=None, **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[:cut])


@pytest.fixture
def host():
    with Host() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def no_network():
    """The address of a port that is ours, and refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{closed.getsockname()[1]}"


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path, no_network):
    """Keep every test from the real hosts, from proxies and from the user's cache."""
    monkeypatch.setattr(cobre_matrices, "URL", f"{no_network}/COBRE.data.rda")
    monkeypatch.setattr(cobre_images, "URL", f"{no_network}/article")
    monkeypatch.setattr(download, "_PAUSE", 0)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NEUROSCD_CACHE", str(tmp_path / "cache"))
