"""scikit-learn estimators on samples of networks."""

from neuroscd.estimators.community import CommunityClassifier, CommunityRegressor
from neuroscd.estimators.community_cv import CommunityClassifierCV, CommunityRegressorCV
from neuroscd.estimators.covariates import CovariateRemover, WithCovariates
from neuroscd.estimators.ensemble import CommunityEnsembleClassifier, CommunityEnsembleRegressor
from neuroscd.estimators.transforms import log_connectomes

__all__ = [
    "CommunityClassifier",
    "CommunityClassifierCV",
    "CommunityEnsembleClassifier",
    "CommunityEnsembleRegressor",
    "CommunityRegressor",
    "CommunityRegressorCV",
    "CovariateRemover",
    "WithCovariates",
    "log_connectomes",
]
