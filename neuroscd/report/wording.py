"""The report's names for the models, its methods paragraph and its references."""

from typing import Any

from neuroscd.study.verdict import METRIC_NAMES, with_interval

MODEL_NAMES = {
    "supervised": "Supervised communities",
    "atlas": "Atlas systems",
    "unsupervised": "Unsupervised communities",
    "edge_ridge": "Ridge on all edges",
    "edge_lasso": "Lasso on all edges",
    "covariates": "Covariates alone",
    "chance": "Chance",
}
_SOLVERS = {
    "spectral": "spectral clustering of the edges' covariance with the target",
    "admm": "ADMM",
    "sampler": "anchored Markov chain sampling",
    "unsupervised": "unsupervised spectral clustering",
    "fixed": "a partition given in advance",
}
_REFERENCES = {
    "Arroyo and Levina": (
        "Arroyo J, Levina E (2020). Simultaneous prediction and community detection for networks "
        "with application to neuroimaging. arXiv:2002.01645."
    ),
    "Nadeau and Bengio": (
        "Nadeau C, Bengio Y (2003). Inference for the generalization error. Machine Learning "
        "52:239-281."
    ),
    "Freedman and Lane": (
        "Freedman D, Lane D (1983). A nonstochastic interpretation of reported significance "
        "levels. Journal of Business and Economic Statistics 1:292-298."
    ),
    "Westfall and Young": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley.",
    "nilearn": (
        "Abraham A et al. (2014). Machine learning for neuroimaging with scikit-learn. Frontiers "
        "in Neuroinformatics 8:14."
    ),
}


def _listed(items: Any, last: str = "and") -> str:
    *others, final = map(str, items)
    return f"{', '.join(others)} {last} {final}" if others else final


def methods_paragraph(results: dict[str, Any]) -> str:
    """Describe what was done, from what the study recorded."""
    sentences = ["The data were synthetic."] if results["synthetic"] else []
    sentences += [results["data"]["methods"], *_model(results), *_validation(results)]
    if (found := results["stability"]) is not None:
        sentences.append(
            f"With the chosen settings, the search was repeated in {len(found['by_split'])} "
            "pairs of disjoint halves, whose partitions agreed at a mean adjusted Rand index of "
            f"{found['agreement']:z.2f} ({found['permuted_agreement']:z.2f} for "
            f"{len(found['by_permutation'])} permuted targets)."
        )
    if (tests := results["cell_tests"]) is not None:
        sentences.append(
            f"To test cells, another partition was learned from {tests['n_discovery']} scans and "
            f"its {tests['n_cells']} cells were tested in the other {tests['n_tested']}, with "
            f"{tests['n_permutations']:,} permutations and the family-wise error controlled by the "
            "maximum statistic (Westfall and Young, 1993)."
        )
    return " ".join(sentences)


def _model(results: dict[str, Any]) -> list[str]:
    model, classes = results["model"], results["classes"]
    loss = "linear" if classes is None else "logistic" if len(classes) == 2 else "multinomial"
    size = f"{results['n_subjects']} connectomes"
    if results["n_groups"] < results["n_subjects"]:
        size += f" (from {results['n_groups']} people or groups, each kept whole in every split)"
    sentences = [
        f"We predicted {results['target']} from {size} by supervised community detection (Arroyo "
        f"and Levina, 2020) in neuroscd {results['versions']['neuroscd']}: an elastic-net {loss} "
        "regression whose coefficients are constant between each two communities of nodes."
    ]
    if results["covariates"]:
        sentences.append(
            f"The linear effects of {_listed(results['covariates'])} were estimated in each "
            "training set and removed from every edge."
        )
    tuned = ["the penalties"]
    if len(model["n_communities_tried"]) > 1:
        tuned.append(f"the number of communities ({_listed(model['n_communities_tried'], 'or')})")
    if len(model["solvers_tried"]) > 1:
        tuned.append(f"the search ({_listed((_SOLVERS[s] for s in model['solvers_tried']), 'or')})")
    if model["min_community_size"] > 1 and model["solver"] != "fixed":
        sentences.append(f"Communities had at least {model['min_community_size']} nodes.")
    sentences.append(
        f"We chose {_listed(tuned)} by {model['n_inner_folds']}-fold cross-validation within the "
        f"training data. The final model has {model['n_communities']} communities, from "
        f"{_SOLVERS[model['solver']]}, with lasso {model['lasso']:.3g} "
        f"and ridge {model['ridge']:.3g}."
    )
    return sentences


def _validation(results: dict[str, Any]) -> list[str]:
    options, metric = results["options"], results["metric"]
    scheme = f"stratified {results['n_folds']}-fold cross-validation"
    if options["leave_site_out"]:
        scheme = f"cross-validation, leaving out each of {results['n_folds']} sites in turn"
    elif options["repeats"] > 1:
        scheme += f", repeated {options['repeats']} times"
    rivals = (MODEL_NAMES[name].lower() for name in results["differences"])
    sentences = [
        f"Prediction was assessed by nested {scheme}, with the community search repeated in every "
        f"training set, and compared on the same folds with {_listed(rivals)}. The held-out "
        f"{METRIC_NAMES[metric]} was {with_interval(results['scores']['supervised'][metric])}; 95% "
        "intervals allow for overlapping training sets (Nadeau and Bengio, 2003)."
    ]
    if (test := results["permutation_test"]) is not None:
        within = f" within {options['site']}" if options["site"] else ""
        scheme = (
            ", keeping the covariates' effects (Freedman and Lane, 1983)"
            if results["covariates"]
            else ""
        )
        sentences.append(
            f"The whole procedure was repeated for {len(test['null_scores'])} permutations{within}"
            f"{scheme}, giving p = {test['p_value']:.3g}."
        )
    return sentences


def references(methods: str, atlas_citation: str) -> list[str]:
    """Return the works that the methods paragraph cites."""
    cited = [entry for key, entry in _REFERENCES.items() if key in methods]
    return sorted(cited + [atlas_citation] * bool(atlas_citation))
