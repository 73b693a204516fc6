"""Readers of the files that labs have. They know formats, and nothing of cohorts or models."""
