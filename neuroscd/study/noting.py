"""Warnings that are kept for the report as well as issued."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.runtime import progress
from neuroscd.runtime.catching import caught_warnings


@dataclass
class Notes:
    """Each distinct warning of a run."""

    verbose: bool
    warnings: list[str] = field(default_factory=list)

    def add(self, message: str, category: type[Warning] = NeuroscdWarning) -> None:
        """Keep and issue a warning, unless it has been given."""
        if message not in self.warnings:
            self.warnings.append(message)
            warnings.warn(message, category, stacklevel=6)

    @contextmanager
    def stage(
        self, name: str | None = None, prefix: str = "", optional: str | None = None
    ) -> Iterator[None]:
        """Announce a stage and keep its warnings.

        If it is `optional`, a cohort that is too small for it still gets the rest of its study,
        and that text opens the warning which says so.
        """
        with progress.stage(name if self.verbose else None), caught_warnings() as caught:
            try:
                yield
            except InputError as error:
                if optional is None:
                    raise
                caught.append((NeuroscdWarning, f"{optional}: {error}"))
        for category, message in caught:
            self.add(prefix + message, category)
