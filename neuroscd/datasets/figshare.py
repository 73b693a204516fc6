"""The files of a public figshare article."""

import itertools
import json
from dataclasses import asdict
from http import HTTPStatus
from pathlib import Path
from typing import Any

import requests

from neuroscd.datasets.download import TIMEOUT, DownloadError, Remote, download
from neuroscd.runtime.storage import to_json, write_text

# The most that the API allows. Its default of 10 would cut the list short without a word.
_PAGE_SIZE = 1000


class Article:
    """An article at its address in the API, cached in a folder with the list of its files."""

    def __init__(self, url: str, folder: Path) -> None:
        self.url, self.folder = url.rstrip("/"), folder
        self._saved_list = folder / "figshare_files.json"
        self._listed_now = False
        try:
            saved = json.loads(self._saved_list.read_bytes())
            self._files = {name: Remote(**file) for name, file in saved.items()}
        except (OSError, ValueError, TypeError, AttributeError):
            self._files = {}

    def fetch(self, name: str) -> Path:
        """Return a checked copy of a file. One that is cached needs no network."""
        path = self.folder / name
        if name in self._files and self._files[name].matches(path):
            return path
        # The saved list vouches for cached files, but its addresses may be out of date.
        if not self._listed_now:
            self._files, self._listed_now = _list_files(f"{self.url}/files"), True
            plain = {name: asdict(file) for name, file in self._files.items()}
            write_text(self._saved_list, to_json(plain))
        if name not in self._files:
            raise DownloadError(f"{self.url} does not list {name}.")
        return download(self._files[name], path)


def _list_files(url: str) -> dict[str, Remote]:
    files: dict[str, Remote] = {}
    for page in itertools.count(1):
        found = _read_page(url, page)
        # The API gives no total, and a server that ignores paging repeats itself for ever.
        if found.keys() <= files.keys():
            break
        files |= found
    return files


def _read_page(url: str, page: int) -> dict[str, Remote]:
    try:
        response = requests.get(url, {"page": page, "page_size": _PAGE_SIZE}, timeout=TIMEOUT)
    except requests.RequestException as error:
        raise DownloadError(f"{url} cannot be reached ({type(error).__name__}).") from error
    past_the_end = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY)
    if page > 1 and response.status_code in past_the_end:
        return {}
    if not response.ok:
        raise DownloadError(f"{url} answered HTTP {response.status_code}.")
    try:
        return {entry["name"]: _remote(entry) for entry in response.json()}
    except (ValueError, KeyError, TypeError) as error:
        raise DownloadError(f"{url} did not answer with a list of files.") from error


def _remote(entry: dict[str, Any]) -> Remote:
    digest = entry.get("computed_md5") or entry["supplied_md5"]
    return Remote(str(entry["download_url"]), "md5", str(digest), int(entry["size"]))
