"""Checks of single arguments and sizes, which every layer may use."""
