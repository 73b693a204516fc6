import pytest

from neuroscd.interpretation.formats import estimate, p_text, with_interval

SIGNS = str.maketrans("-x", "\N{MINUS SIGN}\N{MULTIPLICATION SIGN}")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((0.07, 0.0312, 0.0988), "0.070 (0.031 to 0.099)"),
        ((-0.08, -0.12, -0.04), "-0.080 (-0.120 to -0.040)"),
        ((-0.5, -0.62, -0.3), "-0.50 (-0.62 to -0.30)"),
        ((0.2, 0.0004, 0.4), "0.20 (0.0004 to 0.40)"),
        ((0.9, 0.8, 0.997), "0.90 (0.80 to 0.997)"),
        ((1234.5, 0, 2400), "1,234 (0 to 2,400)"),
        ((0.2, float("nan"), float("nan")), "0.20"),
    ],
)
def test_limits_share_their_decimals_and_none_is_rounded_to_zero(values, expected):
    assert estimate(*values) == expected.translate(SIGNS)


def test_small_scores_and_constants():
    small = with_interval({"mean": 4e-5, "low": 3e-5, "high": 5e-5})
    assert small == "4x10⁻⁵ (3x10⁻⁵ to 5x10⁻⁵)".translate(SIGNS)
    assert with_interval({"mean": 0.5, "low": 0.5, "high": 0.5}) == "0.500"


def test_a_p_value_is_never_rounded_across_the_level():
    written = [p_text(p) for p in (0.05, 0.0504, 0.0123, 0.001, 0.0009)]
    assert written == ["p = 0.05", "p = 0.0504", "p = 0.012", "p = 0.001", "p < 0.001"]
