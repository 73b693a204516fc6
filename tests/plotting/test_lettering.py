import pytest

from neuroscd.plotting.lettering import alike


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((0.07, 0.0312, 0.0988), "0.070 0.031 0.099"),
        ((-0.08, -0.12, -0.04), "-0.080 -0.120 -0.040"),
        ((-0.5, -0.62, -0.3), "-0.50 -0.62 -0.30"),
        ((0.2, 0.0004, 0.4), "0.20 4x10⁻⁴ 0.40"),
        ((1234.5, 0, 2400), "1,234 0 2,400"),
    ],
)
def test_limits_share_their_decimals_and_none_is_rounded_to_zero(values, expected):
    signs = str.maketrans("-x", "\N{MINUS SIGN}\N{MULTIPLICATION SIGN}")
    assert alike(*values) == expected.translate(signs).split()
