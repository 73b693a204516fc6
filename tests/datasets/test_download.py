import hashlib

import numpy as np
import pytest

from neuroscd.datasets.download import DownloadError, Remote, download

CONTENT = np.random.default_rng(0).bytes(400_000)


@pytest.fixture
def remote(host):
    host.files["file"] = CONTENT
    return Remote(
        f"{host.url}/redirect/file", "md5", hashlib.md5(CONTENT).hexdigest(), len(CONTENT)
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new" / "file"


def offsets(host):
    """Where each transfer began. Each is asked for twice, because of the redirect."""
    return [int(span[6:-1]) if span else 0 for _, span in host.requests[1::2]]


def test_git_digest_is_gits(tmp_path):
    (tmp_path / "file").write_bytes(b"hello\n")
    # From: echo hello | git hash-object --stdin
    remote = Remote("", "git", "ce013625030ba8dba906f756967f9e9ca394464a")
    assert remote.matches(tmp_path / "file")
    (tmp_path / "file").write_bytes(b"hallo\n")
    assert not remote.matches(tmp_path / "file")


def test_a_good_copy_is_kept_and_a_damaged_one_replaced(host, remote, path):
    download(remote, path)
    download(remote, path)
    assert offsets(host) == [0]
    path.write_bytes(CONTENT[::-1])
    assert download(remote, path).read_bytes() == CONTENT
    assert list(path.parent.iterdir()) == [path]


def test_broken_transfer_is_resumed(host, remote, path):
    host.breaks = [150_000, 150_000]
    assert download(remote, path).read_bytes() == CONTENT
    first, second, third = offsets(host)
    assert first == 0 < second <= 150_000 < third


def test_a_later_run_resumes_what_an_earlier_gave_up(host, remote, path):
    host.breaks = [150_000, 0, 0, 0]
    with pytest.raises(DownloadError, match="broke off"):
        download(remote, path)
    assert not path.exists()
    host.requests.clear()
    assert download(remote, path).read_bytes() == CONTENT
    assert offsets(host)[0] > 0


def test_server_that_ignores_range(host, remote, path):
    host.breaks, host.honours_range = [150_000], False
    assert download(remote, path).read_bytes() == CONTENT
    assert len(offsets(host)) == 2


@pytest.mark.parametrize("left", [b"junk", CONTENT, CONTENT + b"more"], ids=len)
def test_any_part_left_behind_ends_well(remote, path, left):
    path.parent.mkdir()
    path.with_name(".file.part").write_bytes(left)
    assert download(remote, path).read_bytes() == CONTENT


def test_wrong_checksum_leaves_nothing(host, remote, path):
    host.corrupt.add("file")
    with pytest.raises(DownloadError, match="checksum"):
        download(remote, path)
    assert not list(path.parent.iterdir())


def test_busy_server_is_asked_again_and_a_refusal_is_not(host, remote, path):
    host.statuses = [503, 429, 403]
    with pytest.raises(DownloadError, match="HTTP 403"):
        download(remote, path)
    assert len(host.requests) == 3
