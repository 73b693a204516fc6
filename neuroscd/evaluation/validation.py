"""The statistics of a validation: a study's models and cells in other people."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.estimators.covariates import adjusted
from neuroscd.estimators.transforms import transform_like
from neuroscd.evaluation.data import AnalysisData, Question
from neuroscd.evaluation.exchange import Exchange
from neuroscd.evaluation.freedman_lane import CovariateShift
from neuroscd.evaluation.levels import LEVEL
from neuroscd.evaluation.linear_models import Linear
from neuroscd.evaluation.metrics import FoldLayout
from neuroscd.evaluation.models import as_prediction
from neuroscd.evaluation.permutation import null_scores
from neuroscd.evaluation.run import Run, read_run, with_networks
from neuroscd.evaluation.scoring import Evaluation, score_models
from neuroscd.runtime.streams import Stream


def start_validation(
    cohort: Any,
    question: Question,
    model: Any,
    classes: tuple[str, ...] | None,
    seed: int,
    verbose: bool,
) -> Run:
    """Return the new people, with the study's classes and as its model sees their networks."""
    run, scans = read_run(cohort, question, add_changes=False)
    data = _in_classes(run.data, classes) if classes else run.data
    run = replace(run, data=data, seed=seed, verbose=verbose)
    return with_networks(run, transform_like(model, scans, cohort), splines=True)


def _in_classes(data: AnalysisData, classes: tuple[str, ...]) -> AnalysisData:
    """Number the new people's classes as the study did."""
    own, known = ([name.casefold() for name in names] for names in (data.classes or (), classes))
    if sorted(own) != sorted(known):
        raise InputError(
            f"The study's classes are {list(classes)}, and here {data.target!r} has "
            f"{list(data.classes or ())}. A validation needs people of each, written as the "
            "study wrote them; leave any others out with select= (--select). For fewer classes, "
            "use predict."
        )
    order = [
        classes.index(n) if n in classes else known.index(n.casefold()) for n in data.classes or ()
    ]
    return replace(data, y=np.array(order)[data.y], classes=classes)


def score_new_people(
    run: Run,
    models: dict[str, Linear],
    effects: Any,
    usual: np.ndarray | float,
    n_coefficients: dict[str, float | None],
    n_permutations: int,
) -> Evaluation:
    """Score fitted models, after removing the study's covariate `effects`.

    Chance predicts what was `usual` in the study: the classes' shares, or the mean.
    """
    data, shift = run.data, CovariateShift.of(run.data)
    rows = np.arange(len(data.y))
    coded = np.empty((len(rows), 0)) if effects is None else effects.design.encode(data.covariates)
    networks = adjusted(effects, data.networks, data.covariates)
    # Each model's linear predictor, as the part of the networks and that of the covariates.
    of_edges, of_table = {}, {}
    for name, linear in models.items():
        nothing = np.zeros((len(linear["intercept"]), len(rows)))
        of_edges[name] = networks.inner(linear["edges"]) if "edges" in linear else nothing
        own = linear["covariates"] @ coded.T if "covariates" in linear else nothing
        of_table[name] = own + linear["intercept"][:, None]

    def predictions(donors: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
        etas = {n: shift.values(of_edges[n], donors) + of_table[n][:, donors] for n in names}
        found = {name: as_prediction(eta, data.classify)[None] for name, eta in etas.items()}
        return found | {"chance": np.array([[usual] * len(rows)])}

    layout, exchange = FoldLayout(data.y, 0 * rows[None], data.groups, "new"), Exchange(data)
    tested: list[str] = [
        name for name in ("supervised", "combined", "covariates") if name in models
    ]
    scores = [
        null_scores(predictions(donors, tested), replace(layout, y=data.y[donors]), data.n_classes)
        for donors in exchange.draws(Stream.VALIDATION, run.seed, n_permutations)
        if exchange.can_move
    ]
    null = {key: np.array([own[key] for own in scores]) for key in scores[0]} if scores else None
    held_out = predictions(rows, list(models))
    sizes = {name: n_coefficients.get(name) for name in held_out}
    return score_models(run, held_out, layout, null, sizes, pd.DataFrame())


def beside_study(
    cells: pd.DataFrame, study: pd.DataFrame, classes: tuple[str, ...] | None
) -> pd.DataFrame:
    """Add the study's effects and tests to the new people's, and test its findings again.

    Directions are compared on the scale that is shown. The study named its findings in advance, so
    `p_replication` is corrected among them alone.
    """
    endings = [f"_{name}" for name in classes] if classes and len(classes) > 2 else [""]

    def read(table: pd.DataFrame, column: str) -> np.ndarray:
        return table.reindex(columns=[column + ending for ending in endings]).to_numpy(float)

    def shown(table: pd.DataFrame) -> str:
        return "adjusted_effect" if f"adjusted_effect{endings[0]}" in table else "effect"

    before, now = read(study, shown(study)), read(cells, shown(cells))
    added = {"study_effect": before}
    if f"held_out_effect{endings[0]}" in study:
        names = (f"held_out_effect{limit}" for limit in ("", "_low", "_high"))
        added |= {f"study_{name}": read(study, name) for name in names}
    # Of several classes, the one that stood out most must do so the same way again.
    clarity = np.abs(before) / np.nan_to_num(read(study, f"{shown(study)}_high") - before, nan=1.0)
    leading = np.arange(len(before)), np.nan_to_num(clarity).argmax(axis=1)
    agreement = before * now
    earlier_p, own_p = (
        table.reindex(columns=[name]).to_numpy(float)[:, 0]
        for table, name in ((study, "p_corrected"), (cells, "p"))
    )
    named, replication = earlier_p <= LEVEL, np.full(len(cells), np.nan)
    if np.isnan(earlier_p).all() and "transformed_p_corrected" in study:
        named = study["transformed_p_corrected"].to_numpy(float) <= LEVEL  # as release 0.2 did
    replication[named] = holm(own_p[named])
    return cells.assign(
        **{
            name + ending: column
            for name, values in added.items()
            for ending, column in zip(endings, values.T, strict=True)
        },
        study_p_corrected=earlier_p,
        same_direction=(agreement.sum(axis=1) > 0) & (agreement[leading] > 0),
        p_replication=replication,
    )


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return Holm's corrected p-values. A test that could not be run counts, and stays NaN."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)
