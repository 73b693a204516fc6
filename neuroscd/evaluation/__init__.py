"""How well the communities predict, and how far to trust them."""

from neuroscd.evaluation.cell_testing import CellTests, cell_tests
from neuroscd.evaluation.nested import evaluate
from neuroscd.evaluation.resampling import Stability, stability
from neuroscd.evaluation.scoring import Evaluation

__all__ = ["CellTests", "Evaluation", "Stability", "cell_tests", "evaluate", "stability"]
