"""One line of progress for a whole run: its stage, and the time that is left.

A terminal shows one line that is rewritten. A log gets a line for each stage, and one a minute.
"""

import math
import shutil
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

_LOG_INTERVAL = 60
_LONG_RUN = 600
# The plan's own guess counts for as much as this share of its work, once that has been timed.
_TRUST_IN_PLAN = 0.05
# A stage's first tasks also start the workers, so its own rate is believed only by degrees.
_SLOW_FIRST_TASKS = 2
_MANY_ITEMS = 500


@dataclass
class Stage:
    """A part of a run. Of its `total` tasks, `resumed` were finished by an earlier run."""

    name: str
    total: int = 0
    resumed: int = 0
    done: int = 0
    started: float = field(default_factory=lambda: monotonic())
    last_done: float = 0.0

    def advance(self) -> None:
        """Count one more finished task."""
        self.last_done = monotonic()
        self.done += 1


class _Plan:
    """The stages' expected seconds, corrected by how long those so far really took."""

    def __init__(self) -> None:
        self.costs: dict[str, float] = {}
        self.waiting: list[str] = []
        self.timed: list[tuple[float, float]] = []  # expected and real seconds

    def begin(self, stage: Stage) -> None:
        if stage.name in self.waiting:
            del self.waiting[: self.waiting.index(stage.name) + 1]

    def end(self, stage: Stage) -> None:
        share = stage.done / stage.total if stage.total else 1
        self.timed.append((share * self.costs.get(stage.name, 0), monotonic() - stage.started))

    def seconds_left(self, stage: Stage) -> float | None:
        """Return the time to the end of the plan, or of a stage that is not in it."""
        spent, cost = monotonic() - stage.started, self.costs.get(stage.name)
        fresh, so_far = stage.total - stage.resumed, stage.last_done - stage.started
        measured = so_far * fresh / stage.done if stage.done else None
        if cost is None:
            return measured and max(measured - spent, 0)
        pace = self._pace([(cost * stage.done / stage.total, so_far)] if stage.done else [])
        whole = pace * cost * (fresh / stage.total if stage.total else 1)
        if measured is not None:
            trust = stage.done / (stage.done + _SLOW_FIRST_TASKS) if whole else 1
            whole = measured**trust * whole ** (1 - trust)
        return max(whole - spent, 0) + pace * sum(self.costs[name] for name in self.waiting)

    def _pace(self, current: list[tuple[float, float]]) -> float:
        """Return real over expected time, as a geometric mean: compiling slows one short stage."""
        timed = [pair for pair in self.timed + current if min(pair) > 0]
        weight = sum(expected for expected, _ in timed) + _TRUST_IN_PLAN * sum(self.costs.values())
        logs = sum(expected * math.log(real / expected) for expected, real in timed)
        return math.exp(logs / weight) if weight else 1


class _Line:
    def __init__(self) -> None:
        self.plan, self.advice = _Plan(), ""
        self.stages: list[Stage] = []
        self.started = self.logged = monotonic()
        self.in_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.width = 0
        self.lock, self.closed = threading.RLock(), threading.Event()

    def tick(self) -> None:
        while not self.closed.wait(0.5):
            self.show()

    def show(self, new_stage: bool = False) -> None:
        with self.lock:
            if not self.stages:
                return
            stage, now = self.stages[-1], monotonic()
            planned = [each for each in self.stages if each.name in self.plan.costs]
            left = self.plan.seconds_left(planned[-1] if planned else stage)
            if self.advice and planned and left is not None and left > _LONG_RUN:
                self.say(f"This will take about {_duration(left)}. {self.advice}")
                self.advice = ""
            text = f"[{_clock(now - self.started)}] {stage.name}"
            if stage.total:
                text += f" {stage.resumed + stage.done}/{stage.total}"
            if left is not None and left >= 1:
                text += f", about {_duration(left)} left{'' if planned else ' in this stage'}"
            if self.in_terminal:
                text = text[: shutil.get_terminal_size().columns - 1]
                _write(f"\r{text:{self.width}}")
                self.width = max(self.width, len(text))
            elif new_stage or now - self.logged >= _LOG_INTERVAL:
                _write(f"{text}\n")
                self.logged = now

    def clear(self) -> None:
        if self.width:
            _write(f"\r{' ' * self.width}\r")
            self.width = 0

    def say(self, text: str) -> None:
        with self.lock:
            self.clear()
            _write(f"{text}\n")


_line: ContextVar[_Line | None] = ContextVar("progress", default=None)


@contextmanager
def progress_line(shown: bool = True) -> Iterator[None]:
    """Let the enclosed stages share one line and one plan, or join those that are open."""
    if not shown or _line.get() is not None:
        yield
        return
    line = _Line()
    token = _line.set(line)
    threading.Thread(target=line.tick, daemon=True).start()
    try:
        yield
    finally:
        line.closed.set()
        _line.reset(token)


def expect(seconds: Mapping[str, float], advice: str = "") -> None:
    """Plan these stages, in this order, before any that are planned already.

    The seconds need only be rough, since the estimate follows the pace of the run. A stage that is
    passed over is dropped. `advice` says how to shorten the run, and is given if it will be long.
    """
    if (line := _line.get()) is not None:
        with line.lock:
            line.plan.costs |= seconds
            line.plan.waiting = list(dict.fromkeys([*seconds, *line.plan.waiting]))
            line.advice = advice or line.advice


@contextmanager
def stage(name: str | None, total: int = 0, resumed: int = 0) -> Iterator[Stage]:
    """Show a stage of `total` tasks while it runs. One without a name is not shown."""
    current = Stage(name or "", total, resumed)
    if not name:
        yield current
        return
    with progress_line():
        line = _line.get()
        assert line is not None
        with line.lock:
            line.plan.begin(current)
            line.stages.append(current)
            line.show(new_stage=True)
        try:
            yield current
        finally:
            with line.lock:
                line.plan.end(line.stages.pop())
                line.clear()


@contextmanager
def counting(items: Sequence[Item], name: str, shown: bool) -> Iterator[Iterator[Item]]:
    """Go through items that are each quick, as a stage if there are so many that it takes time."""

    def each(current: Stage) -> Iterator[Item]:
        for item in items:
            yield item
            current.advance()

    with stage(name if shown and len(items) >= _MANY_ITEMS else None, len(items)) as current:
        yield each(current)


def say(text: str) -> None:
    """Print to standard error, above the line of progress if there is one."""
    if (line := _line.get()) is None:
        _write(f"{text}\n")
    else:
        line.say(text)


def _write(text: str) -> None:
    with suppress(OSError):  # a full disk under the log must not end the run
        print(text, end="", file=sys.stderr, flush=True)


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{5 * math.ceil(seconds / 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"
