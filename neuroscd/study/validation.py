"""A finished study, scored on a second cohort."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.checks.arguments import check_count, draw_seed
from neuroscd.cohort import Cohort
from neuroscd.cohort.participants.ids import id_key
from neuroscd.communities.names import name_communities
from neuroscd.evaluation import Evaluation, linear_models
from neuroscd.evaluation.cell_testing import given_tests
from neuroscd.evaluation.data import Question
from neuroscd.evaluation.run import Run
from neuroscd.evaluation.validation import beside_study, score_new_people, start_validation
from neuroscd.interpretation import printout
from neuroscd.interpretation.cautions import OVERLAP_LIMIT, find_cautions, split_families
from neuroscd.interpretation.findings import Findings
from neuroscd.interpretation.participants import participants_by_class
from neuroscd.record import StoredStudy
from neuroscd.runtime.parallel import single_thread
from neuroscd.study import contents, results, tables
from neuroscd.study.folder import write_folder
from neuroscd.study.noting import Notes
from neuroscd.study.prediction import needed_covariates, visits_of
from neuroscd.study.ranges import Ranges, out_of_range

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
        `study_p_corrected`, whether the two effects have the `same_direction`, and
        `p_replication`, which is corrected among the study's findings alone.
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
        return printout.as_text(self.stored)

    def _repr_html_(self) -> str:
        return printout.as_html(self.stored)


def validate(
    study: StoredStudy,
    model: Any,
    ranges: Ranges | None,
    cohort: Cohort,
    folder: Path | None,
    asked: dict[str, Any],
    command: str | None,
    verbose: bool,
) -> Validation:
    """Validate a study on a cohort that has its nodes. `Study.validate` documents the rest."""
    earlier, notes, labels = study.results, Notes(verbose), model.labels_
    options: dict[str, Any] = {
        "target": asked["target"] or earlier["target"],
        "leave_site_out": False,
        "change": visits_of(model, asked["change"]),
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
    with single_thread():
        with notes.stage():
            effects = model.covariate_effects_
            # Between visits, some of the covariates are yet to be derived.
            covariates = effects and list(effects.design.levels)
            if not options["change"]:
                covariates = needed_covariates(model, cohort)
            columns = covariates, options["groups"], options["site"]
            question = Question(
                options["target"], *columns, earlier["problem"], None, options["change"]
            )
            classes = earlier["classes"] and tuple(earlier["classes"])
            seed = options["random_state"]
            run = start_validation(cohort, question, model, classes, seed, verbose)
            cohort = run.cohort
            evaluation = _score(study, model, run, options["permutations"], notes)
        tested = None
        with notes.stage(optional="The cells were not tested"):
            tested = given_tests(run, labels)
        overlap, cautions = _overlap(study, run)
        if "families" in study.arrays:
            cautions += split_families(run, study.arrays["families"], overlap)
        table = cohort.participants.iloc[run.raw.rows]
        table = table.assign(**{earlier["target"]: table[options["target"]]})
        cautions += [("range", text) for text in out_of_range(ranges, cohort, table)]
        levels = {} if model.covariate_effects_ is None else model.covariate_effects_.design.levels
        cautions += find_cautions(run, options, levels.get(options["site"]) or ())
        for _, text in cautions:
            notes.add(text)
        cells = contents.cells_of(run, labels, tested).assign(interval_allows_for_selection=True)
        arrays = contents.subject_arrays(cohort, run, labels)
    cells = beside_study(cells, study.tables["cells"], run.data.classes)
    retested = Findings(study.record, name_communities(labels, cohort.atlas), cells)
    found = results.common_results(cohort, run, evaluation, tested, cautions, options) | {
        "synthetic": cohort.synthetic or earlier["synthetic"],
        "study": {key: earlier[key] for key in ("n_subjects", "scores", "command", "versions")},
        "model": earlier["model"],
        "overlap": overlap,
        "replication": vars(retested.replication),
    }
    if study.record.shared:
        found["limits"] = [*found["limits"], OVERLAP_LIMIT]
    call = command or "neuroscd.load_study(folder).validate(source, output)"
    found = results.finished("validation", found, notes.warnings, call)
    frames = {
        "communities": tables.node_table(labels, cohort.atlas),
        "cells": cells,
        "held_out_predictions": evaluation.predictions,
        "participants_by_class": participants_by_class(run, options["site"]),
    }
    stored = contents.assemble(cohort, found, frames, arrays)
    if folder is not None:
        write_folder(folder, stored)
    return Validation(evaluation, stored.tables["cells"], found, stored)


def _score(
    study: StoredStudy, model: Any, run: Run, n_permutations: int, notes: Notes
) -> Evaluation:
    if not (models := linear_models.stored_models(study.arrays)):
        models = {"supervised": linear_models.linear_parts(model)}
        notes.add(
            "This study was stored by neuroscd 0.1, which kept no baselines. To compare with them, "
            "run the study again."
        )
    record, sizes = study.record, study.record.n_coefficients
    if record.class_counts is not None:
        usual = np.divide(record.class_counts, record.n_subjects)
    else:
        usual = study.arrays["target_mean" if record.shared else "y"].mean()
    return score_new_people(run, models, model.covariate_effects_, usual, sizes, n_permutations)


def _overlap(study: StoredStudy, run: Run) -> tuple[list[str], list[tuple[str, str]]]:
    """Return the IDs of those who may have been in the study, and the cautions about them."""
    if study.record.shared:
        return [], []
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
