"""Run independent tasks through joblib, with results that do not depend on the workers."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, Protocol, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread pools are listed)
from joblib import Parallel, delayed, parallel_config
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from neuroscd.errors import InputError

Data = TypeVar("Data")
Task = TypeVar("Task")
Result = TypeVar("Result")
Caught = list[tuple[type[Warning], str]]

_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


class _Bar(tqdm):
    """tqdm's own lock is shared between processes, and leaks when a worker is stopped."""


_Bar.set_lock(threading.RLock())


class Store(Protocol):
    """Where finished tasks are kept between runs."""

    def load(self, index: int) -> tuple[Any, Caught] | None:
        """Return a task's result and warnings, or None if it has not been finished."""

    def save(self, index: int, result: Any, caught: Caught) -> None:
        """Keep a finished task."""


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_thread() -> Iterator[None]:
    """Hold BLAS to one thread: its rounding, and so a search's path, depends on their number."""
    with _thread_pools().limit(limits=1):
        yield


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Send the tasks of the enclosed code to the Dask scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask. Install neuroscd with its extra [dask]."
        ) from error
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or correct the address."
        ) from error
    # Workers may still be waiting in a cluster's queue.
    with client, parallel_config(backend="dask", wait_for_workers_timeout=24 * 3600):
        yield


def run_tasks(
    function: Callable[[Data, Task], Result],
    data: Data,
    tasks: Sequence[Task],
    *,
    n_jobs: int | None = None,
    progress: str | None = None,
    store: Store | None = None,
) -> list[Result]:
    """Return `function(data, task)` for each task, in the order of the tasks.

    `data` is what the tasks share; it goes to each worker once. `n_jobs=None` follows the
    enclosing `joblib.parallel_config`. `progress` labels a bar that shows the time left. The
    tasks' warnings are issued here, each once. Tasks that start tasks run them one by one.
    """
    if n_jobs == 0:
        raise InputError("The number of jobs is 0. Give a positive number, or -1 for all cores.")
    finished: dict[int, tuple[Result, Caught]] = {}
    for index in range(len(tasks)):
        if store is not None and (kept := store.load(index)) is not None:
            finished[index] = kept
    waiting = [(index, task) for index, task in enumerate(tasks) if index not in finished]
    with _Bar(
        desc=progress, total=len(tasks), initial=len(finished), disable=not progress, smoothing=0
    ) as bar:
        for index, result, caught in _dispatch(function, data, waiting, n_jobs):
            finished[index] = result, caught
            if store is not None:
                store.save(index, result, caught)
            bar.update()
    ordered = [finished[index] for index in range(len(tasks))]
    for category, message in dict.fromkeys(item for _, caught in ordered for item in caught):
        warnings.warn(message, category, stacklevel=2)
    return [result for result, _ in ordered]


def _dispatch(
    function: Callable[[Data, Task], Result],
    data: Data,
    waiting: list[tuple[int, Task]],
    n_jobs: int | None,
) -> Iterator[tuple[int, Result, Caught]]:
    if _inside_task.get() or len(waiting) < 2:
        return (_run_one(function, data, index, task) for index, task in waiting)
    client = getattr(get_active_backend()[0], "client", None)
    shared = data if client is None or n_jobs == 1 else _place_on_cluster(client, data)
    pool = Parallel(n_jobs=n_jobs, return_as="generator_unordered", batch_size=1)
    return pool(delayed(_run_one)(function, shared, index, task) for index, task in waiting)


def _place_on_cluster(client: Any, data: Any) -> Any:
    """Return a Dask future of `data`.

    Scattered data dies with the worker that holds it. As the result of a task, it is passed from
    worker to worker in the same way, and the scheduler makes it again after a loss.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_Parcel(data).open, pure=False)


class _Parcel:
    """Hides data from Dask, which would search lists and tuples for tasks."""

    def __init__(self, data: Any) -> None:
        self.data = data

    def open(self) -> Any:
        return self.data


def _run_one(
    function: Callable[[Data, Task], Result], data: Data, index: int, task: Task
) -> tuple[int, Result, Caught]:
    token = _inside_task.set(True)
    try:
        with single_thread(), warnings.catch_warnings(record=True) as records:
            warnings.simplefilter("always", UserWarning)
            result = function(data, task)
    finally:
        _inside_task.reset(token)
    return index, result, list(dict.fromkeys((r.category, str(r.message)) for r in records))
