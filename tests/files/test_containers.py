"""MATLAB, R, NumPy and CIFTI files, written by other libraries and read through `load_cohort`."""

import shutil
import subprocess

import h5py
import nibabel
import numpy as np
import pytest
import rdata
from nibabel import cifti2
from scipy import sparse
from scipy.io import savemat

from neuroscd.errors import InputError
from tests.cohort.synthetic import NAMES, correlation, correlations, fisher, load, people, series

STACK = correlations(4)


def cell(items):
    array = np.empty(len(items), dtype=object)
    array[:] = list(items)
    return array


def save_v73(path, variables):
    """Write MATLAB's HDF5 layout: reversed axes, UTF-16 text, and cells as references."""

    def put(file, name, value):
        if isinstance(value, list):
            items = [put(file, f"#refs#/{name}{k}", item).ref for k, item in enumerate(value)]
            kind, data = "cell", np.array([items], dtype=h5py.ref_dtype).T
        elif isinstance(value, str):
            kind, data = "char", np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
        else:
            kind, data = "double", np.atleast_2d(value).T
        node = file.create_dataset(name, data=data)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)


def save_classic(path, variables):
    savemat(path, {k: cell(v) if isinstance(v, list) else v for k, v in variables.items()})


matlab_versions = pytest.mark.parametrize("save", [save_classic, save_v73])


@matlab_versions
@pytest.mark.parametrize("n_subjects", [4, 6])
def test_matlab_has_subjects_last(tmp_path, save, n_subjects):
    stack = correlations(n_subjects)
    save(tmp_path / "all.mat", {"fc": np.moveaxis(stack, 0, 2), "roi_names": NAMES})
    cohort = load(tmp_path / "all.mat", people(n_subjects))
    np.testing.assert_allclose(cohort.connectomes, fisher(stack))
    assert cohort.atlas.names == NAMES


@matlab_versions
def test_matlab_cells_of_regions_by_time_meet_the_table_by_id(tmp_path, save):
    runs = [series(seed, 50 + seed).T for seed in range(3)]
    save(tmp_path / "all.mat", {"ts": runs, "subjects": ["03", "01", "02"]})
    cohort = load(tmp_path / "all.mat", people(3))
    np.testing.assert_allclose(
        cohort.connectomes, fisher([np.corrcoef(runs[k]) for k in (1, 2, 0)])
    )


@matlab_versions
def test_conn_results_are_cut_to_their_sources_and_not_transformed_again(tmp_path, save):
    z = np.concatenate([np.ones((4, 6, 1)), fisher(STACK) / 4], axis=2)
    z[:, range(6), range(1, 7)] = np.nan
    xyz = [np.array([10.0 * k, 0, 0]) for k in range(7)]
    named = {"names": NAMES, "names2": ["Grey Matter", *NAMES], "xyz": xyz}
    save(tmp_path / "resultsROI_Condition001.mat", {"Z": np.moveaxis(z, 0, 2), **named})
    whole = load(tmp_path)
    for k in range(4):
        save(tmp_path / f"resultsROI_Subject00{k + 1}_Condition001.mat", {"Z": z[k], **named})
    for cohort in (whole, load(tmp_path, people(4))):
        np.testing.assert_allclose(cohort.connectomes, fisher(STACK) / 4)
        assert cohort.atlas.coords[:, 0].tolist() == [10, 20, 30, 40, 50, 60]


def test_matlab_structs_sparse_matrices_and_several_variables(tmp_path):
    savemat(tmp_path / "two.mat", {"out": {"r": STACK[0], "sc": sparse.csc_array(9 * STACK[1])}})
    with pytest.raises(InputError, match=r"several arrays.*out/r \(6 x 6\), out/sc"):
        load(tmp_path / "two.mat")
    np.testing.assert_allclose(
        load(tmp_path / "two.mat", variable="r").connectomes, fisher(STACK[:1])
    )
    counts = load(tmp_path / "two.mat", variable="out.sc").connectomes[0]
    np.testing.assert_allclose(counts, 9 * STACK[1] * (1 - np.eye(6)))


def test_npz_gives_its_ids_labels_and_outcomes(tmp_path):
    ids = np.array(["b", "a", "d", "c"])
    np.savez(tmp_path / "all.npz", X=STACK, ids=ids, age=[3.5, 4, 5, 6], labels=NAMES)
    cohort = load(tmp_path / "all.npz")
    assert cohort.participants[["participant_id", "age"]].iloc[0].tolist() == ["b", 3.5]
    assert cohort.atlas.names == NAMES
    np.savez(tmp_path / "keyed.npz", **{f"sub-0{4 - k}": STACK[k] for k in range(4)})
    np.testing.assert_allclose(
        load(tmp_path / "keyed.npz", people(4)).connectomes, fisher(STACK[::-1])
    )


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("ending", ["npy", "npz"])
def test_pickles_are_never_loaded(tmp_path, ending):
    save = np.save if ending == "npy" else np.savez
    save(tmp_path / f"data.{ending}", np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(InputError, match="pickled"):
        load(tmp_path / f"data.{ending}")
    assert not (tmp_path / "sprung").exists()


def test_an_absurd_header_is_refused_before_memory_is_taken(tmp_path):
    with (tmp_path / "huge.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**4, 10**4)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match="limit"):
        load(tmp_path / "huge.npy")
    with pytest.raises(InputError, match="6,000 nodes, and the limit is 5,000"):
        load(np.broadcast_to(np.float32(0), (3, 6000, 6000)))


@pytest.mark.parametrize(
    "ending", ["npy", "npz", "mat", "rda", "rds", "xlsx", "pconn.nii", "nii.gz"]
)
def test_rubbish_is_refused_by_name(tmp_path, ending):
    (tmp_path / f"bad.{ending}").write_bytes(np.random.default_rng(0).bytes(900))
    with pytest.raises(InputError, match=f"bad.{ending}"):
        load(tmp_path / f"bad.{ending}")


def test_an_r_list_laid_out_as_the_papers_data(tmp_path):
    edges = np.random.default_rng(0).normal(size=(4, 263 * 262 // 2))
    content = {"X.cobre": edges, "Y.cobre": np.array([1.0, -1, -1, 1])}
    content["subject.label"] = np.array([40003.0, 40001, 40007, 40002])
    rdata.write_rda(tmp_path / "COBRE.data.rda", {"COBRE.data": content})
    with pytest.raises(InputError, match="edge_order"):
        load(tmp_path / "COBRE.data.rda", atlas="power263")
    with pytest.warns(UserWarning, match="no Power system structure"):
        cohort = load(tmp_path / "COBRE.data.rda", atlas="power263", edge_order="r")
    # upper.tri runs down the columns: (1, 2), (1, 3), (2, 3), (1, 4), ...
    assert cohort.connectomes[2, [0, 0, 1, 0], [1, 2, 2, 3]].tolist() == edges[2, :4].tolist()
    assert cohort.participants["participant_id"].tolist() == ["40003", "40001", "40007", "40002"]
    assert cohort.participants["Y.cobre"].tolist() == [1, -1, -1, 1]
    assert cohort.atlas.numbers[73:75].tolist() == [74, 76]


R_SCRIPT = """
s <- lapply(1:4, function(k) as.matrix(read.csv(paste0(k, ".csv"), header = FALSE)))
n <- c("Amygdala", "Caudate", "Insula", "PCC", "Thalamus", "V1")
ids <- c("sub-04", "sub-03", "sub-02", "sub-01")
r <- lapply(s, function(x) { m <- cor(x); dimnames(m) <- list(n, n); m })
saveRDS(array(unlist(r), c(6, 6, 4), list(n, n, ids)), "named.rds")
saveRDS(array(unlist(rev(r)), c(6, 6, 4)), "plain.rds", compress = "xz")
saveRDS(setNames(r, ids), "list.rds")
saveRDS(rev(lapply(s, as.data.frame)), "frames.rds")
study <- list(X = t(sapply(r, function(m) m[upper.tri(m)])), subject = ids, y = factor(1:4))
save(study, file = "edges.rda", compress = "bzip2")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_files_that_r_itself_wrote(tmp_path):
    runs = [series(seed, 40) @ np.tri(6) for seed in range(4)]
    for k, run in enumerate(runs):
        np.savetxt(tmp_path / f"{k + 1}.csv", run, delimiter=",")
    (tmp_path / "write.R").write_text(R_SCRIPT)
    subprocess.run(["Rscript", "write.R"], cwd=tmp_path, check=True)
    expected = fisher([np.corrcoef(run.T) for run in reversed(runs)])
    for name in ("named.rds", "plain.rds", "list.rds", "frames.rds", "edges.rda"):
        cohort = load(tmp_path / name, people(4))
        np.testing.assert_allclose(cohort.connectomes, expected, atol=1e-10, err_msg=name)
        assert (cohort.atlas.names == NAMES) == (name in ("named.rds", "list.rds"))


def test_cifti_parcels_are_aligned_by_name(tmp_path):
    def parcels(order):
        surface = cifti2.BrainModelAxis.from_surface
        return cifti2.ParcelsAxis.from_brain_models(
            [(NAMES[k], surface([k], 10, "cortex_left")) for k in order]
        )

    for k, order in enumerate(([0, 1, 2, 3, 4, 5], [5, 3, 1, 0, 2, 4])):
        axes = (cifti2.SeriesAxis(0, 2, 60), parcels(order))
        nibabel.save(cifti2.Cifti2Image(series(k)[:, order], axes), tmp_path / f"s{k}.ptseries.nii")
        image = cifti2.Cifti2Image(correlation(k)[np.ix_(order, order)], (parcels(order),) * 2)
        nibabel.save(image, tmp_path / f"s{k}.pconn.nii")
    for kind in ("timeseries", "matrices"):
        cohort = load(tmp_path, kind=kind)
        np.testing.assert_allclose(cohort.connectomes, fisher(STACK[:2]))
        assert cohort.atlas.names == NAMES
    dense = (
        cifti2.SeriesAxis(0, 2, 60),
        cifti2.BrainModelAxis.from_surface(range(6), 6, "cortex_left"),
    )
    nibabel.save(cifti2.Cifti2Image(series(0), dense), tmp_path / "s.dtseries.nii")
    with pytest.raises(InputError, match="cifti-parcellate"):
        load(tmp_path / "s.dtseries.nii")
