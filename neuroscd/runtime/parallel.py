"""Run independent tasks through joblib, with results that do not depend on the workers."""

import pickle
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Protocol, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread pools are listed)
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.runtime.catching import Caught, caught_warnings
from neuroscd.runtime.progress import say, stage
from neuroscd.runtime.signals import stopping_on_sigterm

Data = TypeVar("Data")
Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_PER_ROUND = 4

_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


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
            say(f"The cluster at {address} has no worker yet; tasks will wait.")
        yield


def run_tasks(
    function: Callable[[Data, Task], Result],
    data: Data,
    tasks: Sequence[Task],
    *,
    n_jobs: int | None = None,
    progress: str | None = None,
    store: Store | None = None,
    threads: bool = False,
) -> list[Result]:
    """Return `function(data, task)` for each task, in the order of the tasks.

    `data` is what the tasks share; it goes to each worker once. `n_jobs=None` follows the
    enclosing `joblib.parallel_config`. `threads` shares the data between threads instead, unless
    that configuration names a backend. `progress` names the stage on the line of progress. The
    tasks' warnings are issued here, each once. Tasks that start tasks run them one by one.
    """
    if n_jobs == 0:
        raise InputError("The number of jobs is 0. Give a positive number, or -1 for all cores.")
    finished: dict[int, tuple[Result, Caught]] = {}
    for index in range(len(tasks)):
        if store is not None and (kept := store.load(index)) is not None:
            finished[index] = kept
    waiting = [(index, task) for index, task in enumerate(tasks) if index not in finished]
    with (
        stopping_on_sigterm(),
        stage(progress if tasks else None, len(tasks), len(finished)) as shown,
        # Workers that are threads cannot overrule a limit on BLAS that the caller's has set.
        single_thread(),
        closing(_dispatch(function, data, waiting, n_jobs, threads)) as results,
    ):
        for index, result, caught in results:
            finished[index] = result, caught
            if store is not None:
                store.save(index, result, caught)
            shown.advance()
    ordered = [finished[index] for index in range(len(tasks))]
    for category, message in dict.fromkeys(item for _, caught in ordered for item in caught):
        warnings.warn(message, category, stacklevel=2)
    return [result for result, _ in ordered]


def _dispatch(
    function: Callable[[Data, Task], Result],
    data: Data,
    waiting: list[tuple[int, Task]],
    n_jobs: int | None,
    threads: bool,
) -> Generator[tuple[int, Result, Caught], None, None]:
    backend, configured_jobs = get_active_backend()
    if _inside_task.get() or len(waiting) < 2:
        yield from (_run_one(function, index, task, data) for index, task in waiting)
    elif hasattr(backend, "client"):
        jobs = [_Parcel(partial(_run_one, function, index, task)) for index, task in waiting]
        yield from _on_dask(backend, jobs, data)
    else:
        # Given a preference for threads, joblib would forget the configured number of jobs.
        n_jobs = configured_jobs if n_jobs is None else n_jobs
        calls = {index: delayed(_run_one)(function, index, task, data) for index, task in waiting}
        try:
            hint = {"prefer": "threads"} if threads else {}
            with closing(_on_joblib(list(calls.values()), n_jobs, **hint)) as results:
                for finished in results:
                    del calls[finished[0]]
                    yield finished
        except (pickle.PicklingError, OSError):
            # Processes get their data through temporary files. A task's own error comes again.
            yield from _on_joblib(list(calls.values()), n_jobs, require="sharedmem")
            warnings.warn(
                "The data could not be sent to other processes, so threads did the work. If the "
                "disk for temporary files is full, name another in JOBLIB_TEMP_FOLDER.",
                NeuroscdWarning,
                stacklevel=3,
            )


def _on_joblib(calls: list[Any], n_jobs: int | None, **hints: str) -> Generator[Any, None, None]:
    """Yield the calls' results as they finish, or in rounds if the backend can only give lists."""
    pool = partial(Parallel, n_jobs=n_jobs, batch_size=1, **hints)
    if get_active_backend(**hints)[0].supports_return_generator:
        yield from pool(return_as="generator_unordered")(calls)
        return
    size = _TASKS_PER_ROUND * effective_n_jobs(n_jobs)
    with pool() as workers:
        # The shared data's temporary files are written for the first call, which goes alone. If the
        # disk is full, a second call would be sent the broken files, and wreck the pool.
        yield from workers(calls[:1])
        for start in range(1, len(calls), size):
            yield from workers(calls[start : start + size])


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
