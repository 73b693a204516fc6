"""Text in the forms that the print statements of 3dNetCorr and 3dROIstats give it."""

import numpy as np
import pytest

from neuroscd.errors import InputError
from neuroscd.files.arrays import read_array
from tests.cohort.synthetic import NAMES, correlation, series

NUMBERS = [2, 3, 5, 11, 12, 40]
LABELS = [str(number) for number in NUMBERS]


def netcc(names, **matrices):
    lines = ["# 6  # Number of network ROIs", f"# {len(matrices)}  # Number of netcc matrices"]
    lines += ["# WITH_ROI_LABELS", "\t".join(f" {name:>10} " for name in names)] if names else []
    lines.append("\t".join(f" {number:10d} " for number in NUMBERS))
    for title, matrix in matrices.items():
        lines += [f"# {title}", *("\t".join(f"{value:12.4f}" for value in row) for row in matrix)]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("ending", ["netcc", "txt"])
@pytest.mark.parametrize("names", [None, NAMES, [f"{number:03d}" for number in NUMBERS]])
def test_netcc(tmp_path, names, ending):
    path = tmp_path / f"a_000.{ending}"
    path.write_text(netcc(names, CC=correlation(0), FZ=correlation(1), PC=correlation(2)))
    for seed, variable in enumerate([None, "FZ", "PC"]):
        contents = read_array(path, variable)
        np.testing.assert_allclose(contents.values, correlation(seed), atol=1e-4)
        assert contents.node_labels == (NAMES if names == NAMES else LABELS)
        assert contents.is_fisher_z == (variable == "FZ")
    with pytest.raises(InputError, match=r"no 'PCB'.*CC, FZ, PC"):
        read_array(path, "PCB")


def test_a_cut_netcc_is_never_read(tmp_path):
    lines = netcc(NAMES, CC=correlation(0)).splitlines()
    for end in range(1, len(lines)):
        (tmp_path / "a.netcc").write_text("\n".join(lines[:end]))
        with pytest.raises(InputError, match="write it again"):
            read_array(tmp_path / "a.netcc")


@pytest.mark.parametrize("n_volumes", [5, 6, 60])
@pytest.mark.parametrize("labelled", [False, True])
def test_netts_has_a_line_for_each_region(tmp_path, labelled, n_volumes):
    signals = 2000 + 100 * series(0, n_volumes).T
    lines = ["\t".join(f"{value:.3e}" for value in row) for row in signals]
    lines = [f"{k}\t{line}" if labelled else line for k, line in zip(NUMBERS, lines, strict=True)]
    (tmp_path / "a_000.netts").write_text("\n".join(lines))
    contents = read_array(tmp_path / "a_000.netts")
    np.testing.assert_allclose(contents.values, signals, rtol=1e-3)
    assert (contents.time_axis, contents.row_labels) == (1, LABELS if labelled else None)


FORMS = {
    "default": ("File\tSub-brick", "{}\t{}[#0]"),
    "-nobriklab": ("File\tSub-brick", "{}\t{}"),
    "-1Dformat": ("#File\tSub-brick\n\t\t#", "#{}\t{}[?]\n\t\t"),
    "-1DRformat": ("name\t\t", "{}_{}[?]\t\t"),
}


def roi_stats(form, labels, scans=("errts.nii",)):
    head, lead = FORMS[form]
    lines = [head + "".join(f"\tMean_{k}  \tNZMean_{k}\tNZcount_{k}" for k in labels)]
    for scan in scans:
        for volume, row in enumerate(series(0)):
            lines.append(lead.format(scan, volume) + "".join(f"\t{v:f}\t{2 * v:f}\t9" for v in row))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("labels", [LABELS, [f"ctx_lh_{name}" for name in NAMES]])
def test_roi_stats(tmp_path, form, labels):
    (path := tmp_path / "a.1D").write_text(roi_stats(form, labels))
    for factor, variable in ((1, None), (2, "NZMean")):
        contents = read_array(path, variable)
        np.testing.assert_allclose(contents.values, factor * series(0), atol=1e-6)
        assert (contents.column_labels, contents.time_axis) == (labels, 0)
    path.write_text(roi_stats(form, labels, ["one.nii", "other.nii"]))
    with pytest.raises(InputError, match=r"several datasets \(#?one.nii"):
        read_array(path)
