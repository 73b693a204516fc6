from dataclasses import replace

import numpy as np
import pytest

from benchmarks.null_cohorts import null_cohort
from benchmarks.validity import by_length, default_run
from neuroscd.interpretation.cautions import find_cautions, find_limits

COHORT = null_cohort("plain", 0, n_people=120, correlations=True)[0]
Y = COHORT.participants["y"].to_numpy()
RNG = np.random.default_rng(0)
RELATED, UNRELATED = RNG.normal(3 + Y), RNG.normal(3, size=120)
SITES = np.digitize(RELATED, [2.5, 3.5, 4.5])


def cautions(columns, covariates=None, site=None):
    cohort = replace(COHORT, participants=COHORT.participants.assign(**columns), quality={})
    options = {"site": site, "groups": None, "leave_site_out": False}
    return dict(find_cautions(default_run(cohort, 0, covariates, site), options))


@pytest.mark.parametrize(
    ("topic", "name"),
    [
        *(
            ("motion", name)
            for name in (
                "mean_fd",
                "func_mean_fd",
                "MeanFD",
                "head motion",
                "Movement_RelativeRMS_mean",
                "FDJenkinson",
            )
        ),
        *(
            ("scan_length", name)
            for name in ("n_volumes", "nVols", "number_of_volumes", "scan_length")
        ),
    ],
)
def test_a_nuisance_that_goes_with_the_target_is_named_until_it_is_a_covariate(topic, name):
    assert name in cautions({name: RELATED})[topic]
    assert topic in cautions({name: np.where(np.arange(120) < 9, np.nan, RELATED)})
    assert not cautions({name: UNRELATED})
    assert not cautions({name: RELATED}, [name])
    assert not cautions({name: RELATED, "same": 2 * RELATED}, ["same"])


@pytest.mark.parametrize("name", ["site", "SITE_ID", "scanner", "MRIScanner", "Centre", "study"])
def test_sites(name):
    assert name in cautions({name: SITES})["site_column"]
    assert not cautions({name: np.arange(120) % 4})
    assert list(cautions({name: SITES}, [name])) == ["site_codes"]
    assert list(cautions({name: SITES}, site=name)) == ["site"]
    assert not cautions({name: SITES}, [name], name)
    assert not cautions({name: SITES.astype(str)}, [name])


def test_other_columns_are_not_taken_for_sites():
    assert not cautions(
        {"composite": SITES, "emotion": RELATED, "age_centered": RELATED, "brain_volumes": RELATED}
    )


@pytest.mark.parametrize("values", [[40], [-30], [999, 999, 999]])
def test_an_outlying_target_is_named(values):
    assert (
        "p0 has an outlying y" in cautions({"y": [*values, *UNRELATED[len(values) :]]})["outlier"]
    )


def test_a_skewed_target_is_no_outlier():
    assert not cautions({"y": np.random.default_rng(0).gamma(3, size=120)})


def test_permutations_that_cannot_move_the_labels():
    assert "No permutation can change" in cautions({"place": Y}, site="place")["permutations"]
    nearly = np.where(np.arange(120) < 6, 1 - Y, Y)
    assert "as much as a free shuffle" in cautions({"place": nearly}, site="place")["permutations"]


def test_unknown_scan_lengths_are_a_limit_of_the_log_connectome():
    run = default_run(COHORT, 0)
    assert "lengths are not known" in find_limits(run)[0]
    assert not find_limits(replace(run, cohort=replace(COHORT, volumes=np.full(120, 200))))
    assert not find_limits(replace(run, data=replace(run.data, networks=run.raw)))


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.filterwarnings("ignore:Scan length")
def test_scan_length_alone_gets_no_unqualified_yes(known):
    _, yes, unqualified = by_length(0, known, 15, 80, 100, n_communities=2)
    assert yes
    assert not unqualified
