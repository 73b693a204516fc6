"""The study that `neuroscd fit` runs, where cohorts and models meet, and the folder it writes."""

from neuroscd.study.model_file import load_model, save_model
from neuroscd.study.prediction import predict_scans
from neuroscd.study.running import Study, run_study

__all__ = ["Study", "load_model", "predict_scans", "run_study", "save_model"]
