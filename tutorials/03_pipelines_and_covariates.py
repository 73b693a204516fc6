# %% [markdown]
"""
Tutorial 3: scikit-learn pipelines
==================================

Use the estimators with nilearn and scikit-learn, and see a covariate explain a result away.

All data here are synthetic. The manual shows the small setting, `--quick`, with fewer people and
folds.
"""

# %%
import sys

import numpy as np
from nilearn.connectome import ConnectivityMeasure
from sklearn.covariance import EmpiricalCovariance
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    PredefinedSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from neuroscd import (
    CommunityClassifier,
    CommunityClassifierCV,
    CovariateRemover,
    WithCovariates,
    plotting,
)

N_SUBJECTS, N_FOLDS = (100, 3) if "--quick" in sys.argv else (200, 5)

# %% [markdown]
# We simulate 20 regions in four communities whose coupling grows with age. Patients are older than
# controls, and differ in nothing else.

# %%
rng = np.random.default_rng(0)
diagnosis = np.array(["control", "patient"] * (N_SUBJECTS // 2))
age = rng.normal(np.where(diagnosis == "patient", 55, 40), 8)
members = np.arange(20) % 4
series = [
    rng.normal(size=(150, 20)) + years / 70 * rng.normal(size=(150, 4))[:, members] for years in age
]

# %% [markdown]
# After nilearn
# -------------
#
# The estimators take the vectors of nilearn's `ConnectivityMeasure`, with or without their
# diagonal. nilearn shrinks correlations toward zero unless it is given `EmpiricalCovariance`.

# %%
measure = ConnectivityMeasure(EmpiricalCovariance(), kind="correlation", vectorize=True)
model = CommunityClassifier(4, solver="spectral", ridge=0.1, random_state=0)
search = GridSearchCV(
    make_pipeline(measure, model),
    {"communityclassifier__n_communities": [2, 4, 6]},
    scoring="roc_auc",
    cv=N_FOLDS,
)
print(search.fit(series, diagnosis).best_params_)

# %% [markdown]
# With a covariate
# ----------------
#
# The networks predict the diagnosis, but only because they show age. To allow for it, put the
# networks and the covariates together in a `WithCovariates`, which scikit-learn splits by subject.
# The effect of age on each connection is learned from the training subjects alone, and removed from
# them and from the test subjects.

# %%
connectomes = measure.fit_transform(series)  # Pearson correlation learns nothing across subjects
X = WithCovariates(connectomes, {"age": age})
tuned = CommunityClassifierCV(4, solver="spectral", cv=N_FOLDS, random_state=0)
inputs = {"ignoring age": connectomes, "with age removed": X}
for name, data in inputs.items():
    scores = cross_val_score(tuned, data, diagnosis, scoring="roc_auc", cv=N_FOLDS)
    print(f"AUC {name}: {scores.mean():.2f}")

# %% [markdown]
# The ROC curves tell the same story: with age removed, the curve lies along the diagonal of chance.

# %%
folds = np.arange(N_SUBJECTS) * N_FOLDS // N_SUBJECTS
probabilities = {
    f"Communities, {name}": cross_val_predict(
        tuned, data, diagnosis, cv=PredefinedSplit(folds), method="predict_proba"
    )
    for name, data in inputs.items()
}
is_patient = (diagnosis == "patient").astype(int)
figure = plotting.mark_synthetic(plotting.plot_roc(is_patient, probabilities, folds=folds))
plotting.save_figure(figure, "output/03_pipelines_and_covariates/roc")
figure

# %% [markdown]
# In front of another model
# -------------------------
#
# `CovariateRemover` removes covariates for any other step of a pipeline. Here the community model
# acts as a transformer: it hands each cell's mean connectivity to another classifier.

# %%
pipeline = make_pipeline(CovariateRemover(), model, StandardScaler(), LogisticRegression())
scores = cross_val_score(pipeline, X, diagnosis, scoring="roc_auc", cv=N_FOLDS)
print(f"AUC of the pipeline: {scores.mean():.2f}")
print(pipeline.fit(X, diagnosis)[1].get_feature_names_out())
