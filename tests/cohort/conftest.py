import warnings

import pytest

from neuroscd.errors import NeuroscdWarning


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("NEUROSCD_CACHE", str(folder))
    return folder


@pytest.fixture(autouse=True)
def _every_warning_is_expected():
    with warnings.catch_warnings():
        warnings.simplefilter("error", NeuroscdWarning)
        # In cohorts this small any exclusion is costly. test_quality.py tests these two.
        warnings.filterwarnings("ignore", "(Exclusions|Dead regions) cost", NeuroscdWarning)
        yield
