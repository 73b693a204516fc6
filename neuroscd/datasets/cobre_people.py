"""COBRE's participants: their IDs, and the choice of a few."""

import numpy as np
import pandas as pd

from neuroscd.errors import InputError

PATIENT, CONTROL = "schizophrenia", "control"


def cobre_id(value: object) -> str:
    """Return an ID with the leading zeros that COBRE's files have and its tables have lost."""
    text = str(value).strip().removesuffix(".0")
    return text.zfill(7) if text.isdecimal() else text


def choose_subjects(diagnosis: pd.Series, n_subjects: int | None) -> np.ndarray:
    """Return the positions of the first people of each diagnosis, in the whole's proportions."""
    if n_subjects is None:
        return np.arange(len(diagnosis))
    if n_subjects > len(diagnosis):
        raise InputError(
            f"n_subjects is {n_subjects}, but there are {len(diagnosis)} people. "
            "Ask for fewer, or leave it out for all."
        )
    is_patient = (diagnosis == PATIENT).to_numpy()
    n_patients = round(n_subjects * is_patient.mean())
    if 0 < is_patient.mean() < 1:
        n_patients = min(max(n_patients, 1), n_subjects - 1)
    patients = np.flatnonzero(is_patient)[:n_patients]
    controls = np.flatnonzero(~is_patient)[: n_subjects - n_patients]
    return np.sort(np.concatenate([patients, controls]))
