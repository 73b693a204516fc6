"""The methods paragraph and its references, from what a study or a validation recorded."""

from collections.abc import Mapping
from typing import Any

from neuroscd.estimators.log_connectome import SHRINKAGE
from neuroscd.evaluation.intervals import FEWEST_FOLDS
from neuroscd.interpretation.formats import (
    METRIC_NAMES,
    MODEL_NAMES,
    fixed,
    listed,
    p_text,
    with_interval,
)
from neuroscd.record import Record, StudyRecord, ValidationRecord, read_record
from neuroscd.record.fields import ModelSummary
from neuroscd.solvers.search import SOLVERS

_REFERENCES = {
    "Archakov and Hansen": (
        "Archakov I, Hansen PR (2021). A new parametrization of correlation matrices. "
        "Econometrica 89:1699-1715."
    ),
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
_MAXIMUM = "the family-wise error controlled by the maximum statistic (Westfall and Young, 1993)"


def methods_paragraph(results: Record | Mapping[str, Any]) -> str:
    """Describe what was done, from a record or from the content of results.json."""
    record = results if isinstance(results, Record) else read_record(results)
    sentences = ["The data were synthetic."] if record.synthetic else []
    sentences.append(record.data.methods)
    if record.model.edge_transform:
        sentences.append(
            "For every model, each correlation matrix R was replaced by the off-diagonal entries "
            f"of the matrix logarithm of {1 - SHRINKAGE:g} R + {SHRINKAGE:g} I (after Archakov and "
            "Hansen, 2021)."
        )
    if isinstance(record, ValidationRecord):
        sentences += _carried_over(record)
    elif isinstance(record, StudyRecord):
        sentences += [*_model(record), *_tuning(record.model), *_cross_validation(record)]
    return " ".join([*sentences, *_scores(record), *_stability(record), *_cells(record)])


def _size(record: Record) -> str:
    size = f"{record.n_subjects} connectomes"
    if record.n_groups < record.n_subjects:
        size += f" (from {record.n_groups} people or groups, each kept whole throughout)"
    return size


def _carried_over(record: ValidationRecord) -> list[str]:
    model = record.model
    sentences = [
        f"A model of {model.n_communities} communities (Arroyo and Levina, 2020), fitted "
        f"earlier on {record.study.n_subjects} connectomes, was applied unchanged to "
        f"{_size(record)} to predict {record.target}, in neuroscd "
        f"{record.versions['neuroscd']}. So were its baselines: {_rivals(record)}. 95% "
        "intervals describe the sampling of the new people.",
    ]
    if names := record.covariates:
        sentences.append(f"The effects of {listed(names)} were removed with the study's slopes.")
    return sentences


def _model(record: Record) -> list[str]:
    model, classes = record.model, record.classes
    loss = "linear" if classes is None else "logistic" if len(classes) == 2 else "multinomial"
    penalty = "an elastic-net" if model.lasso else "a ridge" if model.ridge else "a"
    supervised = SOLVERS[model.solver].supervised
    method = "supervised community detection" if supervised else "the block model"
    sentences = [
        f"We predicted {record.target} from {_size(record)} by {method} (Arroyo and Levina, "
        f"2020) in neuroscd {record.versions['neuroscd']}: {penalty} {loss} regression whose "
        "coefficients are constant between each two communities of nodes."
    ]
    if (weights := model.class_weight) == "balanced":
        sentences.append("Each class had the same total weight.")
    elif isinstance(weights, dict):
        each = listed(f"{weight:g} for {name}" for name, weight in weights.items())
        sentences.append(f"The class weights were {each}.")
    if record.covariates:
        curved = record.curved_covariates
        kind = f"effects of {listed(record.covariates)}"
        kind = (
            f"{kind} ({listed(curved)} as restricted cubic splines)" if curved else f"linear {kind}"
        )
        sentences.append(
            f"The {kind} were estimated in each training set and removed from every edge."
        )
    if record.added_value:
        weak = ", but for a weak ridge that keeps their odds finite" if classes else ""
        sentences.append(
            f"The combined model fitted the cells together with the covariates, unpenalised{weak}."
        )
    if model.balance is not None:
        sentences.append(
            "The balanced search finds the partition whose cell means best fit both the edges' "
            f"covariance with the target (weight {model.balance:g}) and the mean network "
            f"(weight {1 - model.balance:g}); it is neuroscd's extension of the method."
        )
    if (model.min_community_size or 1) > 1 and model.solver != "fixed":
        sentences.append(f"Communities had at least {model.min_community_size} nodes.")
    return sentences


def _tuning(model: ModelSummary) -> list[str]:
    varied, tuned = set(["lasso"] if model.tuned is None else model.tuned), []
    if varied & {"lasso", "ridge"}:
        tuned.append("the penalties")
    if len(model.n_communities_tried) > 1:
        tuned.append(f"the number of communities ({listed(model.n_communities_tried, 'or')})")
    if len(model.solvers_tried) > 1:
        searches = (SOLVERS[name].description for name in model.solvers_tried)
        tuned.append(f"the search ({listed(searches, 'or')})")
    elif "balance" in varied:
        tuned.append("the balance")
    elif "rho" in varied and model.rho_selection == "score":
        tuned.append("ADMM's step size")
    sentences = ["No setting was tuned."]
    if tuned:
        sentences = [
            f"We chose {listed(tuned)} by {model.n_inner_folds}-fold cross-validation within "
            "the training data."
        ]
    if model.automatic_ridge:
        sentences.append("The ridge followed from the cells' variance by a fixed rule.")
    sentences.append(
        f"The final model has {model.n_communities} communities, from "
        f"{SOLVERS[model.solver].description}, with lasso {model.lasso:.3g} "
        f"and ridge {model.ridge:.3g}."
    )
    return sentences


def _rivals(record: Record) -> str:
    return listed(MODEL_NAMES[name].lower() for name in record.differences)


def _cross_validation(record: StudyRecord) -> list[str]:
    options, model, n_folds = record.options, record.model, record.n_folds
    scheme = f"stratified {n_folds}-fold cross-validation"
    if options.leave_site_out:
        scheme = f"cross-validation, leaving out each of {n_folds} sites in turn"
    elif options.repeats > 1:
        scheme += f", repeated {options.repeats} times"
    nested = "" if model.tuned == [] else "nested "
    search = "" if model.solver == "fixed" else ", with the search repeated in every training set,"
    source = " (Nadeau and Bengio, 2003)"
    if (
        record.format_version > 1
        and n_folds < FEWEST_FOLDS["sites" if options.leave_site_out else "folds"]
    ):
        source = ", by doubling the variance between people"
    return [
        f"Prediction was assessed by {nested}{scheme}{search} and "
        f"compared on the same folds with {_rivals(record)}. 95% intervals allow for overlapping "
        f"training sets{source}."
    ]


def _scores(record: Record) -> list[str]:
    metric, scores, added = record.metric, record.scores, record.added_value
    name = f"held-out {METRIC_NAMES[metric]}"
    sentences = [f"The {name} was {with_interval(scores['supervised'][metric])}."]
    if added:
        sentences = [
            f"The {name} was {fixed(scores['covariates'][metric].mean)} for the covariates "
            f"alone and {with_interval(scores['combined'][metric])} for the combined model, an "
            f"added value of {with_interval(added[metric], '+')}."
        ]
        if record.permutation_test is None and (p := added[metric].p) is not None:
            sentences.append(f"A one-sided paired t-test of it gave {p_text(p)}.")
    if (test := record.permutation_test) is not None:
        site = record.options.site
        how = f" within {site}" if site else ""
        if record.covariates:
            how += ", keeping the covariates' effects (Freedman and Lane, 1983)"
        what = "scoring" if record.kind == "validation" else "whole procedure"
        p_value = (added[metric].p if added else None) or test.p_value
        sentences.append(
            f"The {what} was repeated for {len(test.null_scores)} permutations{how}, giving "
            f"{p_text(p_value)}{' for the added value' if added else ''}."
        )
    return sentences


def _stability(record: Record) -> list[str]:
    found = record.stability if isinstance(record, StudyRecord) else None
    if found is None or record.model.solver == "fixed":
        return []
    null = ""
    if count := len(found.by_permutation):
        null = f" ({found.permuted_agreement:z.2f} for {count} permuted targets)"
    return [
        f"With the chosen settings, the search was repeated in {len(found.by_split)} pairs of "
        "disjoint halves, whose partitions agreed at a mean adjusted Rand index of "
        f"{found.agreement:z.2f}{null}."
    ]


def _cells(record: Record) -> list[str]:
    sentences, tests = [], record.reported_cell_tests
    if tests is not None:
        how = ", each of which repeated the search," if tests.method == "search" else ""
        sentences.append(
            f"The mean edge weight of each of the {tests.n_cells} cells was tested in all "
            f"{tests.n_tested} scans, by {tests.n_permutations:,} permutations{how} with "
            f"{_MAXIMUM}."
        )
    elif isinstance(record, StudyRecord) and (tests := record.cell_tests) is not None:
        sentences.append(
            f"To test cells, another partition was learned from {tests.n_discovery} scans and "
            f"its {tests.n_cells} cells were tested in the other {tests.n_tested}, with "
            f"{tests.n_permutations:,} permutations and {_MAXIMUM}."
        )
    if tests is not None and record.format_version > 1:
        unit = record.options.groups or "person"
        within = f" compared scans within each {unit}, and" if record.paired else ""
        names = record.effects_adjusted_for
        adjusted = f", and was adjusted for {listed(names)}" if names else ""
        sentences.append(f"The statistic{within} allowed for unequal variances{adjusted}.")
    return sentences


def references(methods: str, atlas_citation: str) -> list[str]:
    """Return the works that the methods paragraph cites."""
    cited = [entry for key, entry in _REFERENCES.items() if key in methods]
    return sorted(filter(None, [*cited, atlas_citation]))
