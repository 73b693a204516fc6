"""A record together with the atlas, tables and arrays that go with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroscd.cohort import Atlas
from neuroscd.record.fields import StudyRecord, ValidationRecord
from neuroscd.record.upgrades import Tables, current_tables, named_tables, read_record


@dataclass(frozen=True)
class StoredStudy:
    """A study or a validation.

    `record` and `tables` are in today's terms, whichever release stored them. `results` and
    `written_tables` are as its files have them, for the programs that were written against those.
    `atlas` has the nodes that were analysed, and `full_atlas` also those that were left out.
    """

    record: StudyRecord | ValidationRecord
    atlas: Atlas
    full_atlas: Atlas
    tables: Tables
    arrays: dict[str, np.ndarray]
    results: dict[str, Any]
    written_tables: Tables

    @classmethod
    def of(
        cls,
        results: dict[str, Any],
        atlas: Atlas,
        full_atlas: Atlas,
        tables: Tables,
        arrays: dict[str, np.ndarray],
    ) -> "StoredStudy":
        """Return the study whose files, of any version, hold these."""
        record = read_record(results)
        named = named_tables(record, tables, atlas)
        return cls(record, atlas, full_atlas, current_tables(record, named), arrays, results, named)
