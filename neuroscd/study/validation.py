"""A finished study, scored on a second cohort."""

import sys
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.checks.arguments import check_count, draw_seed
from neuroscd.cohort import Cohort
from neuroscd.cohort.participants.ids import id_key
from neuroscd.errors import InputError
from neuroscd.estimators.covariates import adjusted
from neuroscd.estimators.design import Design, least_squares
from neuroscd.estimators.log_connectome import take_log
from neuroscd.evaluation import Evaluation, linear_models
from neuroscd.evaluation.cell_testing import given_tests
from neuroscd.evaluation.curves import curved_covariates
from neuroscd.evaluation.data import AnalysisData, Question, read_data
from neuroscd.evaluation.exchange import Exchange
from neuroscd.evaluation.metrics import FoldLayout
from neuroscd.evaluation.models import as_prediction
from neuroscd.evaluation.permutation import null_scores
from neuroscd.evaluation.run import Run, identify
from neuroscd.evaluation.scoring import score_models
from neuroscd.runtime.parallel import single_thread
from neuroscd.runtime.storage import PathLike
from neuroscd.runtime.streams import Stream
from neuroscd.study import contents, results, tables
from neuroscd.study.cautions import find_cautions
from neuroscd.study.folder import StoredStudy, prepare_folder, write_folder
from neuroscd.study.noting import Notes
from neuroscd.study.prediction import needed_covariates
from neuroscd.study.ranges import out_of_range
from neuroscd.study.verdict import verdict_html, verdict_lines

_N_NAMED = 5


@dataclass(repr=False)
class Validation:
    """What `Study.validate` found.

    Attributes
    ----------
    evaluation : Evaluation
        The scores and predictions of the study's models in the new people.
    cells : DataFrame
        The study's cells: their effects and tests in the new people, `study_effect`,
        `study_p_corrected`, and whether the two effects have the `same_direction`.
    results : dict
        The content of results.json, with the verdict and its cautions.
    stored : object
        The tables and arrays from which the figures are drawn.
    """

    evaluation: Evaluation
    cells: pd.DataFrame
    results: dict[str, Any]
    stored: StoredStudy

    def __repr__(self) -> str:
        parts = [self.results["description"], "", repr(self.evaluation), ""]
        return "\n".join([*parts, *verdict_lines(self.results)])

    def _repr_html_(self) -> str:
        opening = f"<p>{escape(self.results['description'])}</p>"
        return opening + verdict_html(self.results) + self.evaluation._repr_html_()


def validate(
    study: StoredStudy,
    model: Any,
    ranges: dict[str, Any] | None,
    cohort: Cohort,
    output: PathLike | None,
    asked: dict[str, Any],
    command: str | None,
    verbose: bool,
) -> Validation:
    """Validate a study on a cohort that has its nodes. `Study.validate` documents the rest."""
    earlier, notes, labels = study.results, Notes(verbose), model.labels_
    options: dict[str, Any] = {
        "target": asked["target"] or earlier["target"],
        "leave_site_out": False,
        "permutations": check_count("permutations", asked["permutations"], 0),
        "random_state": draw_seed(asked["random_state"]),
    }
    for name in ("site", "groups"):
        inherited = earlier["options"][name]
        options[name] = asked[name] or (inherited if inherited in cohort.participants else None)
        if inherited is not None and options[name] is None:
            notes.add(
                f"The study's {name} column, {inherited!r}, is not in this table, so it was not "
                f"used. If it has another name here, give that in {name}= (--{name})."
            )
    if output is not None:
        prepare_folder(output, "validation")
    with single_thread():
        with notes.stage():
            run = _start(study, model, cohort, options, verbose)
            evaluation = _score(study, model, run, options["permutations"], notes)
        tested = None
        with notes.stage(optional="The cells were not tested"):
            tested = given_tests(run, labels)
        overlap, cautions = _overlap(study, run)
        table = cohort.participants.iloc[run.raw.rows]
        table = table.assign(**{earlier["target"]: table[options["target"]]})
        cautions += [("range", text) for text in out_of_range(ranges, cohort, table)]
        levels = {} if model.covariate_effects_ is None else model.covariate_effects_.design.levels
        cautions += find_cautions(cohort, run, options, levels.get(options["site"]) or ())
        for _, text in cautions:
            notes.add(text)
        cells = contents.cells_of(run, labels, tested).assign(interval_allows_for_selection=True)
        arrays = contents.subject_arrays(cohort, run, labels)
    found = results.common_results(cohort, run, evaluation, tested, cautions, options) | {
        "synthetic": cohort.synthetic or earlier["synthetic"],
        "study": {key: earlier[key] for key in ("n_subjects", "scores", "command", "versions")},
        "model": earlier["model"],
        "overlap": overlap,
    }
    call = command or "neuroscd.load_study(folder).validate(source, output)"
    found = results.finished("validation", found, notes.warnings, call)
    frames = {
        "communities": tables.node_table(labels, cohort.atlas),
        "cells": _beside(cells, study.tables["cells"], earlier["classes"]),
        "held_out_predictions": evaluation.predictions,
    }
    stored = contents.assemble(cohort, found, frames, arrays)
    if output is not None:
        write_folder(Path(output), stored)
    return Validation(evaluation, stored.tables["cells"], found, stored)


def _start(
    study: StoredStudy, model: Any, cohort: Cohort, options: dict[str, Any], verbose: bool
) -> Run:
    earlier = study.results
    covariates = needed_covariates(model, cohort)
    columns = options["target"], covariates, options["groups"], options["site"]
    outcome, excluded = read_data(cohort, Question(*columns, earlier["problem"]))
    raw = outcome.networks
    if earlier["classes"]:
        outcome = _in_classes(outcome, tuple(earlier["classes"]))
    if model.edge_scale_ is not None:
        outcome = replace(outcome, networks=take_log(raw, cohort, model.edge_scale_))
    outcome = replace(outcome, curved=curved_covariates(outcome, always=True))
    if verbose:
        print(outcome.describe(), file=sys.stderr)
    identities = identify(cohort.participants.iloc[raw.rows])
    seed = options["random_state"]
    return Run(outcome, raw, identities, excluded, None, None, seed, None, None, verbose)


def _in_classes(outcome: AnalysisData, classes: tuple[str, ...]) -> AnalysisData:
    """Number the new people's classes as the study did."""
    own, known = ([name.casefold() for name in names] for names in (outcome.classes or (), classes))
    if sorted(own) != sorted(known):
        raise InputError(
            f"The study's classes are {list(classes)}, and here {outcome.target!r} has "
            f"{list(outcome.classes or ())}. A validation needs people of each, written as the "
            "study wrote them; leave any others out with select= (--select). For fewer classes, "
            "use predict."
        )
    order = [
        classes.index(n) if n in classes else known.index(n.casefold())
        for n in outcome.classes or ()
    ]
    return replace(outcome, y=np.array(order)[outcome.y], classes=classes)


def _score(
    study: StoredStudy, model: Any, run: Run, n_permutations: int, notes: Notes
) -> Evaluation:
    outcome, effects = run.data, model.covariate_effects_
    if not (models := linear_models.stored_models(study.arrays)):
        models = {"supervised": linear_models.linear_parts(model)}
        notes.add(
            "This study was stored by neuroscd 0.1, which kept no baselines. To compare with them, "
            "run the study again."
        )
    networks = adjusted(effects, outcome.networks, outcome.covariates)
    coded = None if effects is None else effects.design.encode(outcome.covariates)
    # Each model's linear predictor, as the part of the networks and that of the covariates.
    of_edges, of_table = {}, {}
    for name, linear in models.items():
        nothing = np.zeros((len(linear["intercept"]), len(outcome.y)))
        of_edges[name] = networks.inner(linear["edges"]) if "edges" in linear else nothing
        own = (
            linear["covariates"] @ coded.T
            if coded is not None and "covariates" in linear
            else nothing
        )
        of_table[name] = own + linear["intercept"][:, None]

    # As in a study, what the covariates explain of the networks moves with them.
    columns = np.empty((len(outcome.y), 0))
    if outcome.covariates is not None:
        columns = Design.learn_and_encode(outcome.covariates, None, outcome.curved)[1]
    to_slopes = least_squares(columns, np.ones(len(columns)))

    def predictions(donors: np.ndarray, names: Any) -> dict[str, np.ndarray]:
        shift = (columns[donors] - columns).T
        etas = {
            name: of_edges[name] + of_edges[name] @ to_slopes.T @ shift + of_table[name][:, donors]
            for name in names
        }
        return {name: as_prediction(eta, outcome.classify)[None] for name, eta in etas.items()}

    rows, y = np.arange(len(outcome.y)), study.arrays["y"]
    layout, exchange = (
        FoldLayout(outcome.y, 0 * rows[None], outcome.groups, "new"),
        Exchange(outcome),
    )
    tested = [name for name in ("supervised", "combined", "covariates") if name in models]
    scores = [
        null_scores(predictions(d, tested), replace(layout, y=outcome.y[d]), outcome.n_classes)
        for d in exchange.draws(Stream.VALIDATION, run.seed, n_permutations)
        if exchange.can_move
    ]
    null = {key: np.array([own[key] for own in scores]) for key in scores[0]} if scores else None
    usual = np.bincount(y) / len(y) if outcome.classify else y.mean()
    held_out = predictions(rows, models) | {"chance": np.array([[usual] * len(rows)])}
    sizes = {name: study.results["n_coefficients"].get(name) for name in held_out}
    return score_models(run, held_out, layout, null, sizes, pd.DataFrame())


def _overlap(study: StoredStudy, run: Run) -> tuple[list[str], list[tuple[str, str]]]:
    """Return the IDs of those who may have been in the study, and the cautions about them."""
    ids = np.asarray(run.identities.get("participant_id", run.identities.index + 1)).astype(str)
    known = set(map(id_key, set(study.tables["held_out_predictions"].get("participant_id", ()))))
    same_id = np.array([id_key(name) in known for name in ids])
    same_scan = np.zeros(len(ids), dtype=bool)
    if "signatures" in study.arrays:
        same_scan = linear_models.seen_before(
            linear_models.signatures(run.raw), study.arrays["signatures"]
        )

    def listed(rows: np.ndarray) -> str:
        names = list(dict.fromkeys(ids[rows]))
        more = f" and {len(names) - _N_NAMED} more" * (len(names) > _N_NAMED)
        return f"{len(names)} of these people ({', '.join(names[:_N_NAMED])}{more})"

    cautions = []
    if same_scan.any():
        text = (
            f"The very scans of {listed(same_scan)} are in both cohorts. The model was fitted on "
            "them, so the scores and tests are too good. Leave them out."
        )
        cautions.append(("same_scans", text))
    if (same_id & ~same_scan).any():
        text = (
            f"The IDs of {listed(same_id & ~same_scan)} are in both cohorts. If they are the same "
            "people, the scores and tests are too good: leave them out. If not, ignore this."
        )
        cautions.append(("same_people", text))
    return list(dict.fromkeys(ids[same_id | same_scan].tolist())), cautions


def _beside(cells: pd.DataFrame, earlier: pd.DataFrame, classes: list[str] | None) -> pd.DataFrame:
    """Add the study's effects and tests, and compare the directions on the scale that is tested."""
    endings = [f"_{name}" for name in classes] if classes and len(classes) > 2 else [""]

    def effects(table: pd.DataFrame, kinds: tuple[str, ...]) -> np.ndarray:
        kind = next(kind for kind in kinds if kind + endings[0] in table)
        return table[[kind + ending for ending in endings]].to_numpy(float)

    kinds = ("transformed_effect", "adjusted_effect", "effect")
    agreement = (effects(cells, kinds) * effects(earlier, kinds)).sum(axis=1)
    before = zip(endings, effects(earlier, kinds[1:]).T, strict=True)
    return cells.assign(
        **{f"study_effect{ending}": values for ending, values in before},
        study_p_corrected=earlier.reindex(columns=["p_corrected"]).to_numpy(float)[:, 0],
        same_direction=agreement > 0,
    )
