"""The methods paragraph and its references, from what a study or a validation recorded."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from neuroscd.estimators.log_connectome import SHRINKAGE
from neuroscd.evaluation.intervals import FEWEST_FOLDS
from neuroscd.evaluation.levels import LEVEL, chance_level
from neuroscd.interpretation.cautions import OVERLAP_LIMIT, SCAN_LENGTH_LIMIT, statements
from neuroscd.interpretation.exclusions import describe_exclusions
from neuroscd.interpretation.formats import (
    METRIC_NAMES,
    fixed,
    listed,
    p_text,
    plural,
    sentences,
    with_interval,
)
from neuroscd.interpretation.models import describe_edges, transform_words
from neuroscd.interpretation.verdict import describe_gain, has_test, main_model, main_p
from neuroscd.record import Record, StudyRecord, ValidationRecord, read_record
from neuroscd.record.fields import CellTestSummary, ModelSummary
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
    "Benjamini and Hochberg": (
        "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate. Journal of the "
        "Royal Statistical Society B 57:289-300."
    ),
    "Chung and Romano": (
        "Chung E, Romano JP (2013). Exact and asymptotically robust permutation tests. Annals of "
        "Statistics 41:484-507."
    ),
    "Nadeau and Bengio": (
        "Nadeau C, Bengio Y (2003). Inference for the generalization error. Machine Learning "
        "52:239-281."
    ),
    "Freedman and Lane": (
        "Freedman D, Lane D (1983). A nonstochastic interpretation of reported significance "
        "levels. Journal of Business and Economic Statistics 1:292-298."
    ),
    "Holm, 1979": (
        "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
        "Journal of Statistics 6:65-70."
    ),
    "Shen et al": (
        "Shen X et al. (2017). Using connectome-based predictive modeling to predict individual "
        "behavior from brain connectivity. Nature Protocols 12:506-518."
    ),
    "Westfall and Young": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley.",
    "cleaned with nilearn": (
        "Abraham A et al. (2014). Machine learning for neuroimaging with scikit-learn. Frontiers "
        "in Neuroinformatics 8:14."
    ),
}
_RIVALS = {
    "graded": "graded memberships (another model, in which nodes have shares in communities)",
    "atlas": "the atlas's systems",
    "unsupervised": "unsupervised communities",
    "cpm": "connectome-based predictive modelling (Shen et al., 2017)",
    "edge_ridge": "ridge on all edges",
    "edge_lasso": "lasso on all edges",
}
_TRANSFORMED = {
    "matrix_log": (
        "each scan's matrix R of Pearson correlations was replaced by the off-diagonal entries of "
        f"the matrix logarithm of {1 - SHRINKAGE:g} R + {SHRINKAGE:g} I (the log connectome, after "
        "Archakov and Hansen, 2021)"
    ),
    "sqrt": "each edge's weight, which was never negative, was replaced by its square root",
}
# A cohort's own description counts only what loading left out.
_LOADING_TALLY = re.compile(r" ?Left out in all: .*? remained\.")


def methods_paragraph(results: Record | Mapping[str, Any]) -> str:
    """Describe what was done, from a record or from the content of results.json."""
    record = results if isinstance(results, Record) else read_record(results)
    parts = [*_data(record)]
    if isinstance(record, ValidationRecord):
        parts += [*_validation(record), *_scores(record), *_retests(record)]
    elif isinstance(record, StudyRecord):
        parts += [*_model(record), *_search(record.model), *_cross_validation(record)]
        parts += [*_scores(record), *_stability(record), *_cells(record)]
    return sentences(*parts, *_cautions(record), _software(record))


def references(methods: str, atlas_citation: str) -> list[str]:
    """Return the works that the methods paragraph cites."""
    cited = [entry for key, entry in _REFERENCES.items() if key in methods]
    return sorted(filter(None, [*cited, atlas_citation]))


def _data(record: Record) -> Iterator[str]:
    if record.synthetic:
        yield "The data were synthetic."
    yield _LOADING_TALLY.sub("", record.data.methods)
    yield describe_exclusions(record)
    size = f"{record.n_subjects:,} connectomes"
    if record.change:
        size = f"{record.n_subjects:,} subjects, each with two connectomes"
    elif record.n_people == record.n_subjects:
        size = f"the connectomes of {record.n_subjects:,} subjects"
    elif record.n_people:
        size += f" of {record.n_people:,} subjects"
    if record.site_scores:
        size += f", from {plural(len(record.site_scores), 'site')}"
    if record.classes and record.class_counts:
        counts = zip(record.classes, record.class_counts, strict=True)
        size += f"; {record.target} was {listed(f'{name} in {n:,}' for name, n in counts)}"
        size += " of the connectomes" if record.n_groups < record.n_subjects else ""
    yield f"The analysis used {size}."
    if record.n_groups < record.n_subjects:
        unit = f"groups by {record.options.groups}" if record.options.groups else "sets of scans"
        yield f"They formed {record.n_groups:,} {unit}, kept whole in splits and permutations."
    if transform := record.model.edge_transform:
        words = _TRANSFORMED.get(transform, f"edges were replaced by {transform_words(record)}")
        yield f"For all models, {words}."
    if change := record.change:
        subtracted = "then subtracted" if transform else "subtracted"
        yield (
            f"Each subject's edges at {change.column} {change.first} were {subtracted} from those "
            f"at {change.later}, and all analyses are of that change."
        )


def _validation(record: ValidationRecord) -> Iterator[str]:
    yield (
        f"A model of {record.model.n_communities} communities (Arroyo and Levina, 2020), fitted "
        f"earlier on {record.study.n_subjects:,} {'subjects' if record.change else 'connectomes'}, "
        f"was applied unchanged to predict {record.target}."
    )
    if record.covariates:
        yield f"The effects of {listed(record.covariates)} were removed with the study's slopes."
    yield "Intervals are 95%, and describe the sampling of the new subjects."


def _model(record: StudyRecord) -> Iterator[str]:
    model, classes = record.model, record.classes
    loss = "linear" if classes is None else "logistic" if len(classes) == 2 else "multinomial"
    penalty = "an elastic-net" if model.lasso else "a ridge" if model.ridge else "a"
    supervised = SOLVERS[model.solver].supervised
    yield (
        f"We predicted {record.target} by "
        f"{'supervised community detection' if supervised else 'the block model'} (Arroyo and "
        f"Levina, 2020): {penalty} {loss} regression whose coefficients are constant in each cell, "
        "the edges between two communities of nodes or within one."
    )
    if model.class_weight == "balanced":
        yield "Each class had the same total weight."
    elif isinstance(model.class_weight, dict):
        each = listed(f"{weight:g} for {name}" for name, weight in model.class_weight.items())
        yield f"The class weights were {each}."
    if record.covariates:
        effects = f"effects of {listed(record.covariates)}"
        if record.curved_covariates:
            effects += f" (with restricted cubic splines for {listed(record.curved_covariates)})"
        else:
            effects = f"linear {effects}"
        yield f"The {effects} were estimated in each training set and removed from every edge."
    if record.added_value:
        weak = " but for a weak ridge that keeps their odds finite" if classes else ""
        yield f"A combined model added the covariates, which were unpenalised{weak}."


def _search(model: ModelSummary) -> Iterator[str]:
    solver = SOLVERS[model.solver].description
    floor = model.min_community_size or 1
    size = f" of at least {floor} nodes" if floor > 1 and model.solver != "fixed" else ""
    yield f"The final model's {model.n_communities} communities{size} came from {solver}."
    if model.balance is not None:
        yield (
            "This extension of the method seeks the partition whose cell means best fit both the "
            f"edges' covariance with the target (weight {model.balance:g}) and the mean network "
            f"(weight {1 - model.balance:g})."
        )
    if model.n_starts:
        fewer = model.n_fold_starts not in (None, model.n_starts)
        yield (
            f"It returns the consensus of {plural(model.n_starts, 'start')}"
            + (
                f" ({model.n_fold_starts} in cross-validation and its permutations)"
                if fewer
                else ""
            )
            + ", which do not depend on the seed."
        )
    penalties = f"ridge {model.ridge:.3g}" + (
        f" and lasso {model.lasso:.3g}" if model.lasso else ""
    )
    rule = ", from the cells' variance by a fixed rule" if model.automatic_ridge else ""
    yield f"The penalty was {penalties}{rule}." if model.ridge or model.lasso else ""
    if tuned := _tuned(model):
        yield (
            f"We chose {listed(tuned)} by {model.n_inner_folds}-fold cross-validation within the "
            "training data."
        )
    else:
        yield "No setting was tuned for this model."


def _tuned(model: ModelSummary) -> list[str]:
    varied = {"lasso"} if model.tuned is None else set(model.tuned)
    tuned = ["the penalties"] if varied & {"lasso", "ridge"} else []
    if len(model.n_communities_tried) > 1:
        tuned.append(f"the number of communities ({listed(model.n_communities_tried, 'or')})")
    if len(model.solvers_tried) > 1:
        searches = (SOLVERS[name].description for name in model.solvers_tried)
        tuned.append(f"the search ({listed(searches, 'or')})")
    elif "balance" in varied:
        tuned.append("the balance")
    elif "rho" in varied and model.rho_selection == "score":
        tuned.append("ADMM's step size")
    return tuned


def _rivals(record: Record) -> Iterator[str]:
    scores = [
        f"{fixed(record.scores[name][record.metric].mean)} for {words}"
        for name, words in _RIVALS.items()
        if name in record.scores
    ]
    if scores:
        same = "folds and edges" if record.kind == "study" else "subjects and edges"
        yield (
            f"On the same {same} ({describe_edges(record)}), the {METRIC_NAMES[record.metric]} was "
            f"{listed(scores)}."
        )
        whose = "each training set" if record.kind == "study" else "the study"
        yield f"Any penalty or threshold of theirs was set within {whose}."


def _cross_validation(record: StudyRecord) -> Iterator[str]:
    options, model, n_folds = record.options, record.model, record.n_folds
    scheme = f"stratified {n_folds}-fold cross-validation"
    if options.leave_site_out:
        scheme = f"cross-validation, leaving out each of {n_folds} sites in turn"
    elif options.repeats > 1:
        scheme += f", averaged over {options.repeats} repeats"
    search = "" if model.solver == "fixed" else ", with the search repeated in every training set"
    yield f"Prediction was assessed by {'nested ' if _tuned(model) else ''}{scheme}{search}."
    if record.balanced_covariates:
        yield f"The folds were balanced on {listed(record.balanced_covariates)}."
    few = n_folds < FEWEST_FOLDS["sites" if options.leave_site_out else "folds"]
    how = " (Nadeau and Bengio, 2003)"
    if few and record.format_version > 1:
        how = ", by doubling the variance between subjects"
    yield f"Intervals are 95%, and allow for overlapping training sets{how}."


def _scores(record: Record) -> Iterator[str]:
    metric, test, p = record.metric, record.permutation_test, main_p(record)
    is_study, own = record.kind == "study", record.scores["supervised"][metric]
    name = f"{'held-out ' if is_study else ''}{METRIC_NAMES[metric]}"
    chance = f"{record.chance:g}"
    if record.chance != chance_level(bool(record.classes)):
        chance = f"{fixed(record.chance)}, the mean of the permutations"
    if record.added_value:
        yield f"The {name} was {describe_gain(record)}."
        yield f"The communities alone reached {with_interval(own)}, where chance was {chance}."
    else:
        yield f"The {name} was {with_interval(own)}, where chance was {chance}."
    if r := record.scores[main_model(record)].get("r"):
        model = "The combined model's predictions" if record.added_value else "Predictions"
        yield f"{model} correlated with {record.target} at r = {with_interval(r)}."
    what = "the added value" if record.added_value else "the score"
    if test is not None and p is not None:
        how = f" within {record.options.site}" if record.options.site else ""
        if record.covariates:
            how += ", keeping the covariates' effects (Freedman and Lane, 1983)"
        result = f"giving {p_text(p)} for {what}" if has_test(record) else "too few for a test"
        yield (
            f"The {'whole cross-validation' if is_study else 'scoring'} was repeated for "
            f"{plural(len(test.null_scores), 'permutation')} of the target{how}, {result}."
        )
        if test.studentised:
            yield "The test was studentised for unequal variances (Chung and Romano, 2013)."
    elif p is not None:
        yield f"No permutations were run; a one-sided paired t-test of {what} gave {p_text(p)}."
    else:
        yield "No permutation test of prediction was run."
    yield from _rivals(record)


def _stability(record: StudyRecord) -> Iterator[str]:
    if (found := record.stability) is None or record.model.solver == "fixed":
        return
    yield (
        f"The search was repeated in {plural(len(found.by_split), 'pair')} of disjoint halves, "
        f"whose partitions agreed at a mean adjusted Rand index of {fixed(found.agreement, 2)}."
    )
    if found.p_value is not None and found.matched_agreement is not None:
        real, null = (fixed(v or 0, 2) for v in (found.matched_agreement, found.permuted_agreement))
        count, which = found.n_matched_splits, "That compares"
        if count < len(found.by_split):
            which = f"In the first {plural(count, 'pair')} it was {real}, which compares"
        yield (
            f"{which} with {null} for {len(found.by_permutation)} permuted targets "
            f"({p_text(found.p_value)})."
        )


def _tested(record: Record, tests: CellTestSummary) -> Iterator[str]:
    """Describe the test of the reported cells, on each scale on which it was run."""
    words = transform_words(record)
    scale = record.data.edge_weight.replace("Edge", "edge")
    mean = f"mean {'change in ' if record.change else ''}{scale}"
    count = tests.n_significant
    if count is None:
        mean, count = f"mean on {words}", tests.n_transformed_significant
    search = ", each of which repeated the search," if tests.method == "search" else ""
    yield (
        f"Each cell's {mean} was tested by {tests.n_permutations:,} "
        f"permutations{search} with the family-wise error held at {LEVEL:g} by the maximum "
        f"statistic (Westfall and Young, 1993); {count or 'none'} of {tests.n_cells} passed."
    )
    if tests.n_significant is not None and tests.n_transformed_significant is not None:
        yield f"In the same test on {words}, {tests.n_transformed_significant or 'none'} passed."
    if tests.n_transformed_significant:
        yield "On that scale a cell can echo another, so this does not locate a difference."


def _statistic(record: Record) -> str:
    unit = record.options.groups or "person"
    parts = [f"compared scans within each {unit}"] if record.paired else []
    parts.append("allowed for unequal variances")
    if record.effects_adjusted_for:
        parts.append(f"was adjusted for {listed(record.effects_adjusted_for)}")
    return f"The cells' statistic {listed(parts)}." if record.format_version > 1 else ""


def _cells(record: StudyRecord) -> Iterator[str]:
    own, split, atlas = record.reported_cell_tests, record.cell_tests, record.atlas_cell_tests
    if own is not None:
        yield from _tested(record, own)
    else:
        yield "The final model's cells were not tested."
    if split is not None and split.method == "split":
        rows = "subjects" if record.change else "scans"
        count, weaker = split.n_significant, split.n_transformed_significant
        passed = [] if count is None else [f"{count or 'none'} passed"]
        if weaker is not None:
            passed.append(f"on {transform_words(record)} {weaker or 'none'} passed")
        yield (
            f"In a split test, another partition was learned from {split.n_discovery} {rows} and "
            f"its {split.n_cells} cells were tested in the other {split.n_tested}, by "
            f"{split.n_permutations:,} permutations with the maximum statistic; "
            f"{', and '.join(passed)}."
        )
    if atlas is not None:
        yield (
            f"The {atlas.n_cells} cells of the atlas's own systems were tested by "
            f"{atlas.n_permutations:,} permutations; {atlas.n_significant or 'none'} passed "
            f"family-wise, and {atlas.n_fdr or 'none'} at a false discovery rate of {LEVEL:g} "
            "(Benjamini and Hochberg, 1995)."
        )
    if own or split or atlas:
        yield _statistic(record)
    if record.held_out_effects:
        first = record.held_out_effects[0]
        size = with_interval({"mean": first.r, "low": first.low, "high": first.high}, decimals=2)
        yield (
            "To estimate effects in new subjects, each fold's cells were ranked in its training "
            "set and measured in its test set; the leading one's correlation with the target, in "
            f"the direction found, was {size}."
        )


def _retests(record: ValidationRecord) -> Iterator[str]:
    if (tests := record.reported_cell_tests) is None:
        yield "The cells were not tested."
        return
    yield from _tested(record, tests)
    yield _statistic(record)
    if (counts := record.replication) and counts.n_cells:
        yield (
            f"Of the {plural(counts.n_cells, 'cell')} that had passed in the study, "
            f"{counts.n_same_direction or 'none'} had the same direction, and "
            f"{counts.n_replicated or 'none'} of these passed again when corrected among those "
            "cells alone (Holm, 1979)."
        )


def _cautions(record: Record) -> Iterator[str]:
    if found := statements(record):
        yield f"The analysis raised {plural(len(found), 'caution')}."
        yield from found
    if record.format_version < 2:
        yield "Head motion and scan length were not checked."
    if SCAN_LENGTH_LIMIT in record.limits:
        yield "The scans' lengths, to which the log connectome is sensitive, could not be checked."
    if OVERLAP_LIMIT in record.limits:
        yield "Whether any subject had also been in the study could not be checked."


def _software(record: Record) -> str:
    own, *others = (f"{name} {version}" for name, version in record.versions.items())
    return f"We used {own} (seed {record.seed}), with {listed(others)}."
