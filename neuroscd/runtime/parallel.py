"""Run independent tasks through joblib, with results that do not depend on the workers."""

import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Protocol, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread pools are listed)
from joblib import Parallel, delayed, parallel_config
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from neuroscd.errors import InputError
from neuroscd.runtime.catching import Caught, caught_warnings

Data = TypeVar("Data")
Task = TypeVar("Task")
Result = TypeVar("Result")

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


class _ThreadPools:
    """BLAS has one limit for the whole process, which only the last thread to finish may lift."""

    def __init__(self) -> None:
        controller = ThreadpoolController()
        self.blas = controller.select(user_api="blas").lib_controllers
        self.openmp = controller.select(user_api="openmp")
        self.users = 0
        self.before: list[int] = []

    @contextmanager
    def held(self) -> Iterator[None]:
        own_limit = ExitStack()
        with _pools_lock:
            own_limit.enter_context(self.openmp.limit(limits=1))
            if not self.users:
                self.before = [library.num_threads for library in self.blas]
            self.users += 1
            # Every thread sets it, since some builds of BLAS keep a limit for each, like OpenMP.
            for library in self.blas:
                library.set_num_threads(1)
        try:
            yield
        finally:
            # Only as a thread's own limit ends does threadpoolctl let other threads set BLAS's.
            with _pools_lock, own_limit:
                self.users -= 1
                if not self.users:
                    for library, n_threads in zip(self.blas, self.before, strict=True):
                        library.set_num_threads(n_threads)


_thread_pools = cache(_ThreadPools)
_pools_lock = threading.Lock()


@contextmanager
def single_thread() -> Iterator[None]:
    """Hold BLAS to one thread: its rounding, and so a search's path, depends on their number."""
    with _pools_lock:
        pools = _thread_pools()
    with pools.held():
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
        if not client.nthreads():
            print(f"The cluster at {address} has no worker yet; tasks will wait.", file=sys.stderr)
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
    bar = _Bar(
        desc=progress, total=len(tasks), initial=len(finished), disable=not progress, smoothing=0
    )
    # Workers that are threads cannot overrule a limit on BLAS that the caller's thread has set.
    with bar, single_thread(), closing(_dispatch(function, data, waiting, n_jobs)) as results:
        for index, result, caught in results:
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
) -> Generator[tuple[int, Result, Caught], None, None]:
    backend = get_active_backend()[0]
    if _inside_task.get() or len(waiting) < 2:
        yield from (_run_one(function, index, task, data) for index, task in waiting)
    elif hasattr(backend, "client"):
        jobs = [_Parcel(partial(_run_one, function, index, task)) for index, task in waiting]
        yield from _on_dask(backend, jobs, data)
    else:
        pool = Parallel(n_jobs=n_jobs, return_as="generator_unordered", batch_size=1)
        yield from pool(delayed(_run_one)(function, index, task, data) for index, task in waiting)


class _Parcel:
    """Hides its content from Dask, which would search lists and tuples for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def open(self) -> Any:
        return self.content

    def run(self, data: Any) -> Any:
        return self.content(data)


def _on_dask(backend: Any, jobs: list[_Parcel], data: Any) -> Iterator[Any]:
    """Yield the jobs' results as they finish.

    They go straight to the scheduler. joblib would run them all in this process if the cluster
    had only one thread at the start, however many workers joined it later.
    """
    from distributed import as_completed

    backend.effective_n_jobs(-1)  # waits for a first worker, as long as the backend allows
    submit = partial(backend.client.submit, **{"pure": False} | backend.submit_kwargs)
    # Scattered data dies with the worker that holds it. As the result of a task, it is passed from
    # worker to worker in the same way, and the scheduler makes it again after a loss.
    with caught_warnings():  # of the size of the graph
        shared = submit(_Parcel(data).open)
        pending = {submit(job.run, shared) for job in jobs}
    try:
        with backend.retrieval_context():
            for future in as_completed(pending):
                pending.remove(future)
                yield future.result()
    finally:
        backend.client.cancel(list(pending))


def _run_one(
    function: Callable[[Data, Task], Result], index: int, task: Task, data: Data
) -> tuple[int, Result, Caught]:
    token = _inside_task.set(True)
    try:
        with single_thread(), caught_warnings() as caught:
            result = function(data, task)
    finally:
        _inside_task.reset(token)
    return index, result, caught
