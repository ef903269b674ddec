"""A stand-in on loopback for the public archives: plain HTTP with index pages, and S3 with paged listings."""

import threading
from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

_PAGE = 2
_ENTRY = (
    '<Contents><Key>{}</Key><Size>{}</Size><ETag>"0"</ETag><LastModified>2020-01-01T00:00:00Z</LastModified></Contents>'
)


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def _send(self, status, content=b"", cut=False):
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Content-Type", "text/html" if content.startswith(b"<a") else "application/octet-stream")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content[: len(content) // 2] if cut else content)

    def _list_bucket(self, bucket, query):
        prefix, start = f"{bucket}/{query.get('prefix', '')}", int(query.get("continuation-token", 0))
        paths = sorted(path for path in self.server.files if path.startswith(prefix))
        page, more = paths[start : start + _PAGE], start + _PAGE < len(paths)
        entries = "".join(_ENTRY.format(path[len(bucket) + 1 :], len(self.server.files[path])) for path in page)
        token = f"<NextContinuationToken>{start + _PAGE}</NextContinuationToken>" * more
        head = f"<KeyCount>{len(page)}</KeyCount><IsTruncated>{str(more).lower()}</IsTruncated>{token}"
        self._send(200, f"<ListBucketResult>{head}{entries}</ListBucketResult>".encode())

    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        path, query = unquote(url.path), dict(parse_qsl(url.query))
        server.signed |= "Authorization" in self.headers
        if "list-type" in query:
            self._list_bucket(path.rstrip("/"), query)
        elif path in server.files:
            server.downloads[path] += self.command == "GET"
            self._send(200, server.files[path], cut=server.downloads[path] <= server.drops[path])
        elif path.endswith("/") and (below := [name[len(path) :] for name in server.files if name.startswith(path)]):
            links = sorted({"../", *("".join(name.partition("/")[:2]) for name in below)})
            self._send(200, "".join(f'<a href="{link}">{link}</a>' for link in links).encode())
        else:
            self._send(404)

    do_HEAD = do_GET


@contextmanager
def remote_archive(files):
    """Set `drops[path]` to the number of downloads that break off halfway."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files, server.downloads, server.drops, server.signed = files, Counter(), Counter(), False
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
