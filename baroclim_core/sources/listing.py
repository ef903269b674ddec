"""The files under a remote folder, or those that match a pattern.

fsspec's own walk and glob hide a failed request, and follow any link. Here each folder is asked for with retries, one
that stays out of reach is an error, and nothing outside the folder that was named is ever asked for.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from html.parser import HTMLParser
from typing import Any, TypeAlias
from urllib.error import HTTPError
from urllib.parse import unquote, urljoin, urlsplit

from baroclim_core.sources.remote import filesystem_for, is_http, request
from baroclim_core.sources.retrying import FetchError, MissingError, with_retries, without_secrets
from baroclim_core.sources.settings import SourceSettings

# By their path from a folder, what is known of its files and of its folders, which end in a slash.
Entries: TypeAlias = dict[str, dict[str, Any]]

_DEEPEST = 40  # folders
_ROUNDS_OF_A_LOOP = 3  # listings along one path that are the same again, and so show a link back to a folder above
_PAGING = re.compile(r"(?:^|[&;])(?:page|marker|offset|start)=", re.IGNORECASE)
_REDIRECTS = (301, 302, 303, 307, 308)


class _Links(HTMLParser):
    def __init__(self, page: str) -> None:
        super().__init__()
        self.targets: list[str] = []
        self.feed(page)
        self.targets = self.targets or re.findall(r"https?://[^\s\"'<>]+", page)  # a plain list of addresses

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "a":
            self.targets += [value.strip() for name, value in attrs if name == "href" and value]


def _path_below(folder: str, address: str) -> str | None:
    """The rest of an address that lies in a folder, however either of them escapes its letters."""
    ours = urlsplit(folder)
    theirs = urlsplit(address)
    *above, _ = ours.path.split("/")
    parts = theirs.path.split("/")
    if ours.hostname != theirs.hostname or (ours.scheme == theirs.scheme and ours.port != theirs.port):
        return None
    if list(map(unquote, parts[: len(above)])) != list(map(unquote, above)) or len(parts) == len(above):
        return None
    rest = "/".join(parts[len(above) :])
    return None if {".", ".."} & set(re.split(r"[/\\]", unquote(rest))) else rest


class _IndexPages:
    """The listings of an HTTP server."""

    def __init__(self, root: str) -> None:
        self._root = self._served_root = root  # the second is where the server has sent us for the first

    def _read(self, path: str, query: str) -> tuple[str, bool]:
        """A page, and whether it is known to be whole. The folder that was named may redirect anywhere."""

        def stays(target: str) -> bool:
            return not path or _path_below(self._served_root, urljoin(target, ".")) == path

        with request(self._root + path + query, follows=stays) as response:
            if not path:
                self._served_root = urljoin(response.url, ".")
            page = response.read().decode("utf-8", "replace")
            return page, response.chunked or "Content-Length" in response.headers or "</html>" in page.lower()

    def _page(self, path: str, query: str) -> str:
        try:
            page, is_whole = self._read(path, query)
        except HTTPError as error:
            target = urljoin(self._served_root + path, error.headers.get("Location", ""))
            is_inside = _path_below(self._served_root, target) is not None
            is_above = target.endswith("/") and _path_below(target, self._served_root)
            if path and error.status in _REDIRECTS and (is_inside or is_above):
                return ""  # another name for a folder that is walked anyway, or a way up
            raise
        return page if is_whole else max(page, self._read(path, query)[0], key=len)  # only a second look shows a cut

    def _links(self, path: str, query: str) -> Iterator[tuple[str, str]]:
        """The path from this folder, and the query, of each link that leads neither up nor away."""
        for link in _Links(self._page(path, query)).targets:
            folder = self._served_root + path
            with suppress(ValueError):  # no address at all
                address = urljoin(folder, link)
                if (below := _path_below(folder, address)) is not None:
                    yield below, urlsplit(address).query

    def entries(self, path: str) -> Entries:
        """From all of a folder's pages. Other links to the folder itself only sort it."""
        names: set[str] = set()
        pages = [""]
        for page in pages:
            links = list(self._links(path, page))
            known = len(names)
            names |= {name if name.endswith("/") or not query else f"{name}?{query}" for name, query in links if name}
            if len(names) > known:  # or a server that always offers a next page would never be done with
                further = (f"?{query}" for name, query in links if not name and _PAGING.search(query))
                pages += [query for query in dict.fromkeys(further) if query not in pages]
        return {name: {} for name in sorted(names) if "?" not in name or name.partition("?")[0] not in names}


class _Folders:
    """The listings of one of fsspec's file systems."""

    def __init__(self, root: str, settings: SourceSettings, *, wants_all: bool) -> None:
        self._root = root
        self._filesystem = filesystem_for(root, settings)
        self._is_flat = wants_all and root.startswith("s3://")  # one paged answer has all the keys below

    def entries(self, path: str) -> Entries:
        filesystem = self._filesystem
        folder = self._root + path
        listed = filesystem.find(folder, detail=True).values() if self._is_flat else filesystem.ls(folder, detail=True)
        prefix = filesystem._strip_protocol(folder).strip("/") + "/"
        found = Entries()
        for details in listed:
            name = details["name"].lstrip("/")
            is_folder = details["type"] == "directory"
            if name + "/" == prefix and not is_folder:  # the address was that of a file
                found[""] = details
            elif name.startswith(prefix) and name != prefix and (is_folder or not name.endswith("/")):
                found[name.removeprefix(prefix).rstrip("/") + "/" * is_folder] = details
        return found


def _matches(names: Sequence[str], pattern: Sequence[str], *, is_folder: bool) -> bool:
    """As on a disk, a folder that matches stands for all in it. Another is entered if a match may lie there."""
    if not pattern:
        return True
    if not names:
        return is_folder
    if pattern[0] == "**":
        return _matches(names, pattern[1:], is_folder=is_folder) or _matches(names[1:], pattern, is_folder=is_folder)
    return fnmatchcase(names[0], pattern[0]) and _matches(names[1:], pattern[1:], is_folder=is_folder)


class _Loop(Exception):
    def __init__(self, depth: int) -> None:
        self.depth = depth  # of the first listing that repeats one above it


def _walk(
    entries_of: Callable[[str], Entries], is_wanted: Callable[[str], bool], path: str, above: list[Entries]
) -> Entries:
    entries = entries_of(path)
    same = [depth for depth, earlier in enumerate(above) if earlier.keys() == entries.keys()]
    if len(same) >= _ROUNDS_OF_A_LOOP:
        raise _Loop(same[1])
    if len(above) > _DEEPEST:
        raise FetchError(f"its folders go more than {_DEEPEST} deep, as they do where a link leads back up")
    found = Entries()
    try:
        for name, details in entries.items():
            if is_wanted(path + name):
                is_folder = name.endswith("/")
                found |= (
                    _walk(entries_of, is_wanted, path + name, [*above, entries])
                    if is_folder
                    else {path + name: details}
                )
    except _Loop as loop:
        if loop.depth != len(above):
            raise
        return {}
    return found


def _root_and_pattern(url: str) -> tuple[str, list[str]]:
    """The folder above the first wildcard, and the pattern's parts from there on."""
    if "*" not in url:
        return url.rstrip("/") + "/", []
    scheme, _, rest = url.partition("://")
    server, *parts = rest.split("/")
    plain = next((count for count, part in enumerate(parts) if re.search(r"[*?\[]", part)), len(parts))
    return "/".join([f"{scheme}://{server}", *parts[:plain], ""]), [part for part in parts[plain:] if part]


def list_files(url: str, settings: SourceSettings) -> Entries:
    """The address and details of each file under a folder, or that matches a pattern."""
    root, pattern = _root_and_pattern(url)
    server = _IndexPages(root) if is_http(url) else _Folders(root, settings, wants_all=not pattern)
    plain = unquote if is_http(url) else str

    def entries_of(path: str) -> Entries:
        try:
            return with_retries(lambda: server.entries(path), url, settings.retries)
        except FetchError as error:
            if not path:
                raise
            # Not a MissingError, which would let the rest pass for a day without data.
            raise FetchError(f"its folder {without_secrets(root + path)} cannot be listed: {error}") from None

    def is_wanted(path: str) -> bool:
        names = plain(path.partition("?")[0] if is_http(url) else path).rstrip("/").split("/")
        return _matches(names, [plain(part) for part in pattern], is_folder=path.endswith("/"))

    files = _walk(entries_of, is_wanted, "", [])
    if not files:
        raise MissingError
    return {(root + path if path else root.rstrip("/")): files[path] for path in sorted(files)}
