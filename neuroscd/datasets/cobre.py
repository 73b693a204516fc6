"""Fetch the COBRE schizophrenia data, from either of its two public sources."""

import sys
from pathlib import Path
from typing import Literal, overload

from neuroscd.checks.arguments import check_count
from neuroscd.cohort import Cohort
from neuroscd.datasets import cobre_images, cobre_matrices
from neuroscd.datasets.cobre_images import CobreImages
from neuroscd.datasets.download import DownloadError
from neuroscd.errors import InputError
from neuroscd.files.cache import default_folder
from neuroscd.runtime.storage import PathLike

_TERMS = (
    "COBRE is released under Creative Commons Attribution-NonCommercial (CC BY-NC): "
    "non-commercial use only, with credit. Cite Aine et al. (2017), Neuroinformatics 15:343-364. "
    "See http://fcon_1000.projects.nitrc.org/indi/retro/cobre.html."
)


@overload
def fetch_cobre(
    source: Literal["matrices"] = ...,
    *,
    data_dir: PathLike | None = ...,
    local: PathLike | None = ...,
    n_subjects: int | None = ...,
    url: str | None = ...,
    verbose: bool = ...,
) -> Cohort: ...


@overload
def fetch_cobre(
    source: Literal["images"],
    *,
    data_dir: PathLike | None = ...,
    local: PathLike | None = ...,
    n_subjects: int | None = ...,
    url: str | None = ...,
    verbose: bool = ...,
) -> CobreImages: ...


def fetch_cobre(
    source: str = "matrices",
    *,
    data_dir: PathLike | None = None,
    local: PathLike | None = None,
    n_subjects: int | None = None,
    url: str | None = None,
    verbose: bool = True,
) -> Cohort | CobreImages:
    """Fetch COBRE: people with schizophrenia and controls, for non-commercial use.

    Files are downloaded once, checked against their published checksums at every call, and
    resumed after a break.

    Parameters
    ----------
    source : {"matrices", "images"}
        "matrices" gives the paper's 124 Fisher z connectomes on 263 Power nodes, as a `Cohort`.
        "images" gives 146 preprocessed scans (about 660 MB), as `CobreImages`.
    data_dir : path, optional
        The cache. By default it is `NEUROSCD_CACHE`, or else the user's cache folder.
    local : path, optional
        A copy to use in place of a download: COBRE.data.rda, or a folder of the release's files.
    n_subjects : int, optional
        Take only this many: the first of each diagnosis, in the proportions of the whole.
    url : str, optional
        A mirror of the .rda file, or of the figshare article's address in its API.
    verbose : bool
        Show the data's terms and the progress.

    Returns
    -------
    Cohort or CobreImages
        The matrices, ready for a study, or the images' paths, for `load_cohort`.
    """
    if source not in ("matrices", "images"):
        raise InputError(f"source is {source!r}. Give 'matrices' or 'images'.")
    if n_subjects is not None:
        check_count("n_subjects", n_subjects, 2)
    copy = None if local is None else Path(local).expanduser()
    if copy is not None and not copy.exists():
        raise InputError(f"{copy}: no such file or folder. Give the path of your copy of COBRE.")
    origin = cobre_matrices if source == "matrices" else cobre_images
    terms = f"{_TERMS} {origin.CREDIT}"
    if verbose:
        print(terms, file=sys.stderr)
    cache = (default_folder() if data_dir is None else Path(data_dir).expanduser()) / "cobre"
    try:
        return origin.fetch(cache, copy, n_subjects, url, terms, verbose)
    except DownloadError as error:
        raise InputError(f"{error} {origin.BY_HAND}") from error
    except OSError as error:
        raise InputError(
            f"The cache {cache} cannot be used ({error}). Choose another folder with data_dir= "
            "or NEUROSCD_CACHE."
        ) from error
