import numpy as np
import pytest

from neuroscd.errors import InputError
from neuroscd.plotting import plot_cv_grid

ERROR = np.array([[0.1, 0.2, np.nan], [0.4, 0.5, 0.6]])
COUNTS = np.array([[0, 36, 20], [0, 10, 4]])


def ticks(labels):
    return [label.get_text() for label in labels]


def test_an_unsorted_grid_keeps_its_values_with_their_settings():
    error, counts = plot_cv_grid([0.1, 0, 1e-4], [8, 4], ERROR, COUNTS, chosen=(8, 1e-4)).axes
    assert ticks(error.get_xticklabels()) == ["0", "10⁻⁴", "0.1"]
    assert ticks(error.get_yticklabels()) == ["4", "8"]
    np.testing.assert_array_equal(
        error.images[0].get_array().filled(np.nan), [[0.5, 0.6, 0.4], [0.2, np.nan, 0.1]]
    )
    assert ticks(counts.texts) == ["10", "4", "0", "36", "20", "0"]
    assert tuple(counts.patches[0].get_center()) == (1, 1)


def test_one_row_or_column_is_a_curve():
    by_lasso = plot_cv_grid([0, 1.01, 1.02], [4], ERROR[1:], COUNTS[1:], chosen=(4, 1.02)).axes[0]
    assert ticks(by_lasso.get_xticklabels()) == ["0", "1.01", "1.02"]
    assert by_lasso.lines[1].get_xydata().tolist() == [[2, 0.6]]
    by_k = plot_cv_grid([0], [8, 4], ERROR[:, :1], COUNTS[:, :1], chosen=(8, 0)).axes[0]
    assert by_k.lines[0].get_ydata().tolist() == [0.4, 0.1]
    assert by_k.lines[1].get_xydata().tolist() == [[1, 0.1]]


def test_bad_input():
    with pytest.raises(InputError, match=r"error has shape \(3, 2\)"):
        plot_cv_grid([0, 1, 2], [4, 8], ERROR.T, COUNTS)
    with pytest.raises(InputError, match="on the grid"):
        plot_cv_grid([0, 1, 2], [4, 8], ERROR, COUNTS, chosen=(4, 1e-12))
