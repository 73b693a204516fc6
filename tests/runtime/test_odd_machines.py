"""Every joblib backend, full disks, and a scheduler's SIGTERM."""

import hashlib
import json
import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import joblib
import numpy as np
import psutil
import pytest

from neuroscd import NeuroscdWarning
from neuroscd.runtime.checkpoint import Checkpoints, run_resumably
from neuroscd.runtime.parallel import run_tasks
from neuroscd.runtime.storage import read_archive, to_json, write_archive, write_text
from tests.factories import file_size_limit


def row_sum(data, row):
    return {"sum": float(data[row].sum()), "process": os.getpid()}


def sums(results):
    return [result["sum"] for result in results]


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_a_configured_backend_wins_over_the_preference_for_threads(backend):
    data = np.arange(60.0).reshape(20, 3)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        results = run_tasks(row_sum, data, range(20), threads=True)
    assert sums(results) == data.sum(axis=1).tolist()
    assert (results[0]["process"] != os.getpid()) == (backend == "multiprocessing")


def test_threads_share_the_data_and_keep_the_configured_number_of_jobs():
    together = threading.Barrier(2, timeout=30)
    with joblib.parallel_config(n_jobs=2):
        assert set(run_tasks(lambda data, _: data.wait(), together, range(2), threads=True)) == {
            0,
            1,
        }


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_full_disk_under_temporary_files_and_checkpoints_loses_no_work(backend, tmp_path):
    data = np.random.default_rng(0).normal(size=(4, 50_000))
    with (
        joblib.parallel_config(backend=backend, n_jobs=2),
        pytest.warns(NeuroscdWarning) as caught,
        file_size_limit(100),
    ):
        results = run_resumably(
            row_sum, data, range(4), folder=tmp_path, n_jobs=None, progress=None
        )
    assert sums(results) == [row.sum() for row in data]
    assert sorted(str(one.message).split()[0] for one in caught) == ["Checkpoints", "The"]
    assert not list(tmp_path.iterdir())


def test_a_pool_is_sent_no_file_that_a_full_disk_has_broken():
    """Whether the pool meets such a file is a race, so it is run more than once."""
    data = np.ones((4, 50_000))
    for _ in range(3):
        with (
            joblib.parallel_config(backend="multiprocessing", n_jobs=2),
            pytest.warns(NeuroscdWarning, match="threads did the work"),
            file_size_limit(100),
        ):
            assert sums(run_tasks(row_sum, data, range(4))) == [50_000] * 4


def python(script, folder, **environment):
    (folder / "script.py").write_text(script)
    environment |= {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, folder / "script.py"]
    return subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.PIPE)


def test_a_full_disk_under_numbas_cache_neither_fails_nor_leaves_older_code(tmp_path):
    script = (
        "import resource, os\nfrom neuroscd.runtime.compiled import kernel\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, [int(os.environ['ROOM'])] * 2)\n"
        "@kernel()\ndef f(x): return {} * x\n@kernel()\ndef g(x): return f(x)\nprint(g(21))\n"
        "if int(os.environ['ROOM']) < 10**6: print(kernel()(g.py_func)(21))"
    )
    for factor, room, printed in ((2, 10**6, [b"42"]), (10, 3000, [b"210"] * 2)):
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "ROOM": str(room)}
        assert python(script.format(factor), tmp_path, **cache).communicate()[0].split() == printed


def test_sigterm_stops_the_workers(tmp_path):
    script = (
        "import os, time\nfrom neuroscd.runtime.parallel import run_tasks\n"
        "def task(*_): os.write(1, b'%d\\n' % os.getpid()); time.sleep(100)\n"
        "run_tasks(task, None, range(2), n_jobs=2)"
    )
    with python(script, tmp_path) as process:
        workers = [psutil.Process(int(process.stdout.readline())) for _ in range(2)]
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 143
    assert not psutil.wait_procs(workers, timeout=30)[1]


def test_a_large_array_is_hashed_once_a_run_without_a_copy(tmp_path, monkeypatch):
    whole = np.zeros((2000, 2000))
    data, run = whole[:, ::2], Checkpoints(tmp_path)
    tracemalloc.start()
    first = run.key((data, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 4
    with monkeypatch.context() as patch:
        patch.setattr(hashlib, "sha1", None)
        assert run.key((data, 1)) == first != run.key((data, 2))
    assert Checkpoints(tmp_path).key((whole.copy()[:, ::2], 1)) == first
    data[-1, -1] = 1
    assert Checkpoints(tmp_path).key((data, 1)) != first


def test_a_name_that_is_not_utf8_is_written_and_read_back(tmp_path):
    name = "\udcdcbersicht \\ \u60a3"
    write_archive(tmp_path / "a.npz", "study", 1, {"name": name}, {})
    write_text(tmp_path / "a.json", to_json([name]))
    assert read_archive(tmp_path / "a.npz", "study", 1)[0]["name"] == name
    assert json.loads((tmp_path / "a.json").read_text("utf-8")) == [name]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_worker_that_is_stopped_as_it_is_forked_dies(tmp_path):
    script = """
import os, signal
# Registered first, so it runs in the child before any handler of neuroscd's.
os.register_at_fork(after_in_child=lambda: os.kill(os.getpid(), signal.SIGTERM))
from neuroscd.runtime.signals import stopping_on_sigterm
with stopping_on_sigterm():
    if not (worker := os.fork()):
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
print(status, signal.pthread_sigmask(signal.SIG_BLOCK, []))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout == f"{-signal.SIGTERM} set()\n"
