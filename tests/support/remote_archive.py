"""A stand-in on loopback for the public archives: plain HTTP with index pages, and S3 with paged listings."""

import socket
import struct
import threading
import zlib
from collections import Counter, defaultdict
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

    def _send(self, status, content=b"", cut=False, headers=None):
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Content-Type", "text/html" if content.startswith(b"<a") else "application/octet-stream")
        self.end_headers()
        if self.command == "GET":
            body = content[: len(content) // 2] if cut else content
            self.server.bytes_sent += len(body)
            self.wfile.write(body)

    def _send_file(self, path):
        server = self.server
        if self.command == "GET":
            server.downloads[path] += 1
            server.before_download(path)
            if server.refusals[path]:
                status, headers = server.refusals[path].pop(0)
                self._send(status, headers=headers)
                return
        content, cut = server.files[path], server.downloads[path] <= server.drops[path]
        headers = {"ETag": f'"{zlib.crc32(content)}"'}
        unchanged = self.headers.get("If-Range", headers["ETag"]) == headers["ETag"] or not server.if_range
        if server.ranges and "Range" in self.headers and unchanged:
            start = int(self.headers["Range"].removeprefix("bytes=").partition("-")[0])
            if start >= len(content):
                self._send(416, b"<Error><Code>InvalidRange</Code></Error>")
                return
            headers["Content-Range"] = f"bytes {start}-{len(content) - 1}/{len(content)}"
            self._send(206, content[start:], cut, headers)
        else:
            self._send(200, content, cut, headers)

    def _list_bucket(self, bucket, query):
        prefix, start = f"{bucket}/{query.get('prefix', '')}", int(query.get("continuation-token", 0))
        paths = sorted(path for path in self.server.files if path.startswith(prefix))
        page, more = paths[start : start + _PAGE], start + _PAGE < len(paths)
        entries = "".join(_ENTRY.format(path[len(bucket) + 1 :], len(self.server.files[path])) for path in page)
        token = f"<NextContinuationToken>{start + _PAGE}</NextContinuationToken>" if more else ""
        head = f"<KeyCount>{len(page)}</KeyCount><IsTruncated>{str(more).lower()}</IsTruncated>{token}"
        self._send(200, f"<ListBucketResult>{head}{entries}</ListBucketResult>".encode())

    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        path, query = unquote(url.path), dict(parse_qsl(url.query))
        server.signed |= "Authorization" in self.headers
        below = [name.removeprefix(path) for name in server.files if name.startswith(path)]
        server.requests.append(self.path)
        if server.resets[path]:
            server.resets[path] -= 1
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.rfile.close()
            self.connection.close()
        elif answer := server.answers.get(self.path):
            self._send(*answer[:2], headers=answer[2])
        elif "list-type" in query:
            self._list_bucket(path.rstrip("/"), query)
        elif path in server.files:
            self._send_file(path)
        elif path.endswith("/") and below:
            links = sorted({"../", *server.more_links, *("".join(name.partition("/")[:2]) for name in below)})
            self._send(200, "".join(f'<a href="{link}">{link}</a>' for link in links).encode())
        else:
            self._send(404)

    do_HEAD = do_GET


@contextmanager
def remote_archive(files):
    """A server of `files`, by path. It counts `downloads[path]` and `bytes_sent`, and misbehaves on request:

    `drops[path]` downloads break off halfway, `refusals[path]` lists the statuses and headers to answer with first,
    `ranges = False` ignores Range, `if_range = False` ignores If-Range, and `before_download(path)` is called as each
    download begins. `resets[path]` requests get a reset, `answers[path]` is a status, a body and headers, and each
    index page has `more_links`. `requests` lists all that was asked for.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files, server.downloads, server.drops, server.signed = files, Counter(), Counter(), False
        server.refusals, server.ranges, server.bytes_sent = defaultdict(list), True, 0
        server.requests, server.resets, server.answers, server.more_links = [], Counter(), {}, []
        server.if_range = True
        server.before_download = lambda path: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
