"""Other people's machines: code pages, read-only installs, threads and small clusters."""

import io
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from distributed import LocalCluster, get_worker
from threadpoolctl import threadpool_info, threadpool_limits

from neuroscd.cli import main
from neuroscd.runtime.catching import caught_warnings
from neuroscd.runtime.parallel import on_cluster, run_tasks, single_thread


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii", "utf-8"])
def test_any_console_can_show_a_result(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
    monkeypatch.setattr(sys, "stdout", stream)
    text = "r = \u22120.5 in \u60a3 \udcff"
    monkeypatch.setattr("neuroscd.cli.commands.run_command", lambda *_: print(text))
    assert main(["report", "folder"]) == 0
    stream.seek(0)
    shown = "\u22120.5 in \u60a3" if encoding == "utf-8" else r"-0.5 in \u60a3"
    assert stream.read() == f"r = {shown} \\udcff\n"


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # Files stand in the folders' places, since root may write anywhere.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    script = "from neuroscd.runtime.compiled import kernel\n"
    script += "@kernel()\ndef f(x): return 2 * x\nprint(f(21))"
    (tmp_path / "script.py").write_text(script)
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    environment = os.environ | places | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "42\n", done.stderr


def overlapping(context, inspect):
    """Return what two threads see when the first to enter a context is the first to leave it."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with context() as held:
            first_in.set()
            assert second_in.wait(30)
            seen = inspect("first", held)
        first_out.set()
        return seen

    def second():
        assert first_in.wait(30)
        with context() as held:
            second_in.set()
            assert first_out.wait(30)
            return inspect("second", held)

    with ThreadPoolExecutor(2) as pool:
        return [future.result() for future in [pool.submit(first), pool.submit(second)]]


def test_each_thread_catches_its_own_warnings_and_later_ones_are_shown():
    def warn(name, caught):
        warnings.warn(name, stacklevel=1)
        return caught

    with warnings.catch_warnings(record=True, action="always") as shown:
        before = warnings.showwarning, list(warnings.filters)
        caught = overlapping(caught_warnings, warn)
        assert (warnings.showwarning, warnings.filters) == before
        warnings.warn("later", stacklevel=1)
    assert caught == [[(UserWarning, "first")], [(UserWarning, "second")]]
    assert [str(record.message) for record in shown] == ["later"]


def test_catching_nests_with_the_standard_recorder():
    with caught_warnings() as outer:
        with warnings.catch_warnings(record=True) as middle:
            with caught_warnings() as inner:
                warnings.warn("inner", stacklevel=1)
            warnings.warn("middle", stacklevel=1)
        warnings.warn("outer", stacklevel=1)
    assert (inner, outer) == ([(UserWarning, "inner")], [(UserWarning, "outer")])
    assert [str(record.message) for record in middle] == ["middle"]


def test_a_task_that_silences_itself_silences_no_other_thread():
    together = threading.Barrier(2, timeout=30)

    def task(_, number):
        if number % 2:
            with caught_warnings():
                together.wait()
                warnings.warn("hidden", stacklevel=1)
                together.wait()
        else:
            together.wait()
            warnings.warn("shown", stacklevel=1)
            together.wait()

    with joblib.parallel_config(backend="threading", n_jobs=2), pytest.warns() as shown:
        run_tasks(task, None, range(2))
    assert [str(record.message) for record in shown] == ["shown"]


def blas_threads(*_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_tasks_on_threads_have_one_blas_thread_whatever_the_caller_allows():
    with threadpool_limits(2), joblib.parallel_config(backend="threading", n_jobs=2):
        before = blas_threads()
        assert run_tasks(blas_threads, None, range(6)) == [{1}] * 6
        assert blas_threads() == before


def test_blas_is_held_until_the_last_thread_has_finished():
    script = (
        "from tests.test_platform import *\n"
        "before = blas_threads()\n"
        "assert overlapping(single_thread, blas_threads) == [{1}, {1}]\n"
        "assert blas_threads() == before\n"
    )
    # A new process, because the tests' own may have started with one thread.
    settings = {"OPENBLAS_NUM_THREADS": "2", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)
    with single_thread():
        assert blas_threads() == {1}


def on_worker(data, task):
    if task is None:
        raise ZeroDivisionError
    return data[task], get_worker().name


@pytest.mark.parametrize("at_start", [1, 0])
def test_a_cluster_with_one_worker_or_none_yet_does_the_work(at_start, capsys):
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(
        n_workers=at_start, threads_per_worker=1, processes=False, **settings
    ) as cluster:
        with on_cluster(cluster.scheduler_address):
            threading.Timer(0.3, cluster.scale, [1]).start()
            assert run_tasks(on_worker, [5, 6, 7], range(3)) == [(5, 0), (6, 0), (7, 0)]
            with pytest.raises(ZeroDivisionError):
                run_tasks(on_worker, [5], [0, None, 0])
        assert ("no worker yet" in capsys.readouterr().err) == (at_start == 0)
