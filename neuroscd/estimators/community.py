"""The estimators of one fit with given settings."""

from typing import Any, Self

from neuroscd.estimators.base import Classification, Regression
from neuroscd.estimators.block_model import BlockModel
from neuroscd.estimators.sample import Sample


class _Community(BlockModel):
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Find the communities and their coefficients.

        X is (subjects, nodes, nodes), a list of matrices, nilearn's vectors with or without the
        diagonal, or one of these in a `WithCovariates`. The matrices' diagonal is not used.
        """
        return self._fit(X, y, sample_weight)

    def _fit_sample(self, sample: Sample, seed: int) -> None:
        self._fit_blocks(sample, self.get_params(), seed)


class CommunityRegressor(Regression, _Community):
    """Supervised community detection for a numeric outcome, with the squared loss.

    Minimises `mean loss + lasso * sum |B| + ridge / 2 * sum B ** 2` over matrices B that are
    constant on the cells of a partition. Sums run over ordered pairs of distinct nodes.

    Parameters
    ----------
    n_communities : int
        The paper's K.
    solver : {"admm", "spectral", "sampler", "unsupervised"}
        The paper's Algorithm 2, its Algorithm 1, the anchored sampler, or the paper's baseline,
        which finds communities without looking at the outcome.
    partition : array of labels, optional
        Communities to keep fixed, numbered in their labels' sorted order. Nothing is searched,
        and `n_communities` is not used.
    init : "spectral", "unsupervised" or array of labels
        Where ADMM starts, and what the sampler is anchored to.
    lasso, ridge : float
        The paper's lambda and gamma.
    rho : float or sequence, optional
        ADMM's step sizes. The partition of lowest objective on any of their paths is kept. By
        default five, scaled to the edges' variance and to the ridge.
    search_ridge : float, optional
        If given, ADMM searches with this ridge alone; `lasso` and `ridge` apply to the final fit.
    standardize : bool
        Whether Algorithm 1 scales each edge to unit variance. Coefficients are always on the
        scale of the data.
    min_community_size : int
        The fewest nodes in a community.
    n_steps : int
        The most steps on each ADMM path.
    anchor_strength : float
        The power of the sampler's prior: 0 ignores the anchor, and large values keep to it.
    n_chains : int
        The sampler's chains.
    n_sweeps : int, optional
        Sweeps of each chain, of which the first half is dropped. By default from 2,000 for 40
        nodes down to 400 for 200 nodes or more.
    max_iter : int
        The most Newton steps of the final fit.
    diagonal : "auto" or bool
        Whether vectorised networks hold the diagonal. "auto" recognises a constant one.
    random_state : int, optional
        The seed of k-means and of the sampler.

    Attributes
    ----------
    labels_ : array (nodes,)
        Each node's community, numbered from 0 by decreasing size.
    cell_coef_ : array (K, K)
        The paper's C.
    coef_ : array (nodes, nodes)
        The paper's B, with a zero diagonal.
    intercept_ : float
        The prediction is this plus the sum of the network times `coef_`.
    objective_ : float
        The value of the objective.
    rho_ : float or None
        The step size whose path met the partition; None if no path improved on its start.
    posterior_ : array (nodes,) or None
        From the sampler, each node's probability of lying in its community.
    """

    def __init__(
        self,
        n_communities: int = 14,
        *,
        solver: str = "admm",
        balance: float = 0.8,
        edge_transform: str | None = None,
        combine_covariates: bool = False,
        partition: Any = None,
        init: Any = "spectral",
        lasso: float = 0.0,
        ridge: float | str = 0.0,
        rho: Any = None,
        search_ridge: float | None = None,
        standardize: bool = True,
        min_community_size: int = 1,
        n_steps: int = 30,
        anchor_strength: float = 1.0,
        n_chains: int = 4,
        n_sweeps: int | None = None,
        max_iter: int = 200,
        diagonal: bool | str = "auto",
        random_state: Any = None,
    ) -> None:
        self._keep_parameters(locals())


class CommunityClassifier(Classification, _Community):
    """Supervised community detection for classes, with the logistic or multinomial loss.

    Parameters and attributes are those of `CommunityRegressor`. The default ridge is the paper's.
    With two classes, positive coefficients favour `classes_[1]`. With more, all classes share one
    partition, and `cell_coef_`, `coef_` and `intercept_` gain a leading class axis.

    Parameters
    ----------
    class_weight : "balanced" or dict, optional
        Multiplies each subject's weight by that of its class.
    """

    def __init__(
        self,
        n_communities: int = 14,
        *,
        solver: str = "admm",
        balance: float = 0.8,
        edge_transform: str | None = None,
        combine_covariates: bool = False,
        partition: Any = None,
        init: Any = "spectral",
        lasso: float = 0.0,
        ridge: float | str = 1e-5,
        rho: Any = None,
        search_ridge: float | None = None,
        standardize: bool = True,
        min_community_size: int = 1,
        n_steps: int = 30,
        anchor_strength: float = 1.0,
        n_chains: int = 4,
        n_sweeps: int | None = None,
        max_iter: int = 200,
        diagonal: bool | str = "auto",
        class_weight: dict[Any, float] | str | None = None,
        random_state: Any = None,
    ) -> None:
        self._keep_parameters(locals())
