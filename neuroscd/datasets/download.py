"""Downloads that are cached, checked against a digest, and resumed after a break."""

import hashlib
import time
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Literal

import requests
from tqdm import tqdm

from neuroscd.errors import InputError

TIMEOUT = (15, 60)
_ATTEMPTS = 4
_PAUSE = 1.0
_CHUNK = 2**16


class DownloadError(InputError):
    """A file could not be fetched whole. The caller knows how else it can be supplied."""


class _Interrupted(Exception):
    """A transfer failed in a way that another attempt may mend."""


@dataclass(frozen=True)
class Remote:
    """A file on a server. `kind` says whether `digest` is an MD5 or a git blob's SHA-1."""

    url: str
    kind: Literal["md5", "git"]
    digest: str
    size: int | None = None

    def matches(self, path: Path) -> bool:
        """Tell whether `path` is this file."""
        if not path.is_file() or self.size not in (None, path.stat().st_size):
            return False
        if self.kind == "git":
            state = hashlib.sha1(f"blob {path.stat().st_size}\0".encode(), usedforsecurity=False)
        else:
            state = hashlib.md5(usedforsecurity=False)
        with path.open("rb") as stream:
            while piece := stream.read(_CHUNK):
                state.update(piece)
        return state.hexdigest() == self.digest.lower()


def download(remote: Remote, path: Path, *, progress: bool = False) -> Path:
    """Make `path` a checked copy of the remote file. A good copy needs no network."""
    if remote.matches(path):
        return path
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.part")
    for attempt in range(_ATTEMPTS):
        time.sleep(_PAUSE * attempt)
        try:
            resumed = _transfer(remote, partial, path.name if progress else None)
        except _Interrupted as error:
            cause = f"{error}; running again continues from where it stopped"
            continue
        if remote.matches(partial):
            return partial.replace(path)
        partial.unlink(missing_ok=True)
        cause = "what arrived does not match the published checksum, and was discarded"
        # After a resumed transfer the old part may be to blame; after a fresh one, the server is.
        if not resumed:
            break
    raise DownloadError(f"{remote.url} could not be downloaded: {cause}.")


def _transfer(remote: Remote, partial: Path, label: str | None) -> bool:
    """Complete the partial file, and tell whether bytes from before were kept."""
    have = partial.stat().st_size if partial.exists() else 0
    # Offsets count the file's own bytes, so the server must not compress them.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    try:
        response = requests.get(remote.url, headers=headers, stream=True, timeout=TIMEOUT)
    except requests.RequestException as error:
        raise DownloadError(f"{remote.url} cannot be reached ({type(error).__name__}).") from error
    with response:
        status = response.status_code
        if have and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return True
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS:
            raise _Interrupted(f"the server answered HTTP {status}")
        if not response.ok:
            raise DownloadError(f"{remote.url} answered HTTP {status}.")
        if status != HTTPStatus.PARTIAL_CONTENT:
            have = 0
        length = response.headers.get("Content-Length", "")
        total = have + int(length) if length.isdecimal() else remote.size
        bar = tqdm(
            desc=label,
            total=total,
            initial=have,
            unit="B",
            unit_scale=True,
            disable=None if label else True,
        )
        with bar, partial.open("ab" if have else "wb") as stream:
            try:
                for piece in response.iter_content(_CHUNK):
                    bar.update(stream.write(piece))
            except requests.RequestException as error:
                raise _Interrupted("the transfer broke off") from error
    if total is not None and partial.stat().st_size < total:
        raise _Interrupted("the transfer broke off")
    return have > 0
