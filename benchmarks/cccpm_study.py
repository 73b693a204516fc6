"""cccpm 0.7.1 on the small study's cohort, for `whole_study --cccpm`. It needs no neuroscd."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from cccpm import CPMAnalysis
from sklearn.model_selection import StratifiedKFold

folder, n_permutations = Path(sys.argv[1]), int(sys.argv[2])
matrices = np.load(folder / "matrices.npy")
edges = np.arctanh(matrices[:, *np.triu_indices(matrices.shape[1], 1)].clip(-0.999, 0.999))
older = pd.read_csv(folder / "participants.tsv", sep="\t")["age_group"].eq("older").to_numpy(int)
with tempfile.TemporaryDirectory() as output:
    folds = StratifiedKFold(10, shuffle=True, random_state=0)
    CPMAnalysis(output, cv=folds, n_permutations=n_permutations).run(edges, older)
