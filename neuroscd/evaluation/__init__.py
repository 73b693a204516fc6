"""How well the communities predict, and how far to trust them."""

from neuroscd.evaluation.nested import Evaluation, evaluate
from neuroscd.evaluation.resampling import Stability, stability
from neuroscd.evaluation.split_tests import CellTests, cell_tests

__all__ = ["CellTests", "Evaluation", "Stability", "cell_tests", "evaluate", "stability"]
