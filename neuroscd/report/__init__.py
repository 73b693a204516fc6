"""The figures and the one-file report of a study."""

from neuroscd.report.page import write_report

__all__ = ["write_report"]
