"""How work is run and kept: workers, kernels, random streams, checkpoints and atomic writes."""
