# %% [markdown]
# # 3. scikit-learn pipelines with covariates
#
# The estimators work wherever scikit-learn's do. All data here are synthetic.

# %%
import sys

import numpy as np
from nilearn.connectome import ConnectivityMeasure
from sklearn.covariance import EmpiricalCovariance
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from neuroscd import CommunityClassifier, CommunityClassifierCV, CovariateRemover, WithCovariates

N_SUBJECTS = 60 if "--quick" in sys.argv else 200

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
# After nilearn's `ConnectivityMeasure`, the estimator recognises the vectors, with or without their
# diagonal. nilearn shrinks correlations unless told otherwise.

# %%
measure = ConnectivityMeasure(EmpiricalCovariance(), kind="correlation", vectorize=True)
model = CommunityClassifier(4, solver="spectral", ridge=0.1, random_state=0)
search = GridSearchCV(
    make_pipeline(measure, model),
    {"communityclassifier__n_communities": [2, 4, 6]},
    scoring="roc_auc",
)
print(search.fit(series, diagnosis).best_params_)

# %% [markdown]
# The networks predict the diagnosis, but only because they show age. Covariates travel with the
# networks in a `WithCovariates`, which scikit-learn splits by subject. Their effects are learned
# from each training fold, inner folds too, and removed again at `predict`.

# %%
connectomes = measure.fit_transform(series)  # Pearson correlation learns nothing across subjects
X = WithCovariates(connectomes, {"age": age})
tuned = CommunityClassifierCV(4, solver="spectral", random_state=0)
for name, data in ("ignoring age", connectomes), ("with age removed", X):
    print(f"AUC {name}: {cross_val_score(tuned, data, diagnosis, scoring='roc_auc').mean():.2f}")

# %% [markdown]
# `CovariateRemover` does the same in front of any other step. Here the community model is a
# transformer, which hands the cells' mean edge weights to another classifier.

# %%
pipeline = make_pipeline(CovariateRemover(), model, StandardScaler(), LogisticRegression())
print(
    f"AUC of the pipeline: {cross_val_score(pipeline, X, diagnosis, scoring='roc_auc').mean():.2f}"
)
print(pipeline.fit(X, diagnosis)[1].get_feature_names_out())
