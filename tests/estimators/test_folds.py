import numpy as np
import pytest
from sklearn.model_selection import StratifiedGroupKFold

from neuroscd.estimators.folds import make_folds


@pytest.mark.parametrize("seed", range(12))
def test_groups_of_mixed_classes_get_scikit_learns_folds(seed):
    rng, n_folds = np.random.default_rng(seed), (2, 5, 10)[seed % 3]
    groups = np.arange(60) // 2 if seed % 2 else np.r_[np.arange(20), rng.integers(0, 20, 40)]
    y = rng.permutation(60) % (2 + seed // 4)
    shuffled = np.random.default_rng(1).permutation(groups.max() + 1)[groups]
    expected = StratifiedGroupKFold(n_folds).split(y, y, shuffled)
    found = make_folds(y, groups, True, n_folds, np.random.default_rng(1))
    assert [test.tolist() for _, test in found] == [test.tolist() for _, test in expected]
