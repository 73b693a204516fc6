"""The models of the networks with which the supervised communities are compared."""

from neuroscd.evaluation.baselines.fitting import BaselineFits, fit_baselines

__all__ = ["BaselineFits", "fit_baselines"]
