"""Random synthetic studies in which every region of every visit has a signal of its own."""

import unicodedata
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from neuroscd.cohort import load_like
from neuroscd.errors import InputError
from tests.cohort.synthetic import correlations, fisher, load, load_told, people

N = 12
NAMES = [f"{'LR'[k // 6]}_{('Eye', 'Hand')[k // 3 % 2]}_{k % 3 + 1}" for k in range(N)]
# An earlier edition, in which the first parcel's name was the second's.
OLD_NAMES = ["L_Eye_2", "L_Eye_3", "L_Eye_4", *NAMES[3:]]
# A visit in the files' names, its column, and the same visit there.
VISITS = [
    (("ses-01", "ses-02"), "session", (1, 2)),
    (("ses-1", "ses-2"), "Termin", ("V1", "V2")),
    (("ses-baseYear1", "ses-2YearLater"), "eventname", ("base_year_1", "2_year_later")),
    (("before", "after"), "phase", ("Before", "After")),
    (("visit1", "visit2"), "wave", (1, 2)),
    (("ses-1", "ses-2"), "visit", ("pre", "post")),
    (("ses-1", "ses-2"), "visit", (0, 1)),
]


def pick(rng, items):
    return items[rng.integers(len(items))]


def make_atlas(rng):
    """Return a table, and the regions' values in its label image."""
    values = pick(rng, [np.arange(1, N + 1), np.arange(N), 2001 + 10 * np.arange(N)])
    values = pick(rng, [values, values, np.delete(np.arange(1, N + 2), 4)])
    table = pd.DataFrame({"index": values, "name": NAMES})
    if values[0] and rng.random() < 0.4:
        table.loc[N] = 0, pick(rng, ["null", "Background", "???", "Unknown"])
        table = table.sort_values("index")
    return pick(rng, [table, table, table, table[["name"]][table["index"] >= values[0]]]), values


def write_scan(path, signals, labels, form):
    labels, rows = [*map(str, labels)], signals.tolist()
    if form == "hashed":
        labels = [f"#{label}" for label in labels]
    elif form == "matrix":
        rows = [
            [label, *row]
            for label, row in zip(labels, np.corrcoef(signals.T).tolist(), strict=True)
        ]
        labels = ["", *labels]
    elif form != "plain":
        at, heading = {"clock": (5, "seconds"), "counter": (0, "Unnamed: 0")}[form]
        rows = [[*row[:at], 2 * k, *row[at:]] for k, row in enumerate(rows)]
        labels.insert(at, heading)
    text = "\n".join(",".join(map(str, row)) for row in [labels, *rows])
    path.with_name(path.name + (".csv" if form == "matrix" else ".1D")).write_text(text)


def make_study(rng, folder):
    atlas, values = make_atlas(rng)
    scheme = pick(rng, ["names", "names", "old names", "values", "values", "count"])
    labels = {"names": NAMES, "old names": OLD_NAMES, "values": values, "count": range(N)}[scheme]
    form = pick(rng, ["plain", "counter", "clock", "matrix", *["hashed"] * (scheme == "values")])
    marks, column, spelled = pick(rng, VISITS)
    n_visits, truth, rows = pick(rng, [1, 2, 2]), {}, []
    everyone_lacks = pick(rng, [[], [], [], [0], [5], [N - 1]])
    for person in ("Köln11", "Genève12"):
        for visit in range(n_visits):
            score = len(truth) + 0.5
            truth[score] = signals = rng.normal(size=(16, N)).round(2)
            rows.append({"id": person, column: spelled[visit], "score": score})
            present = np.arange(N)
            if scheme != "count":
                lacks = pick(rng, [[], [], [], [], [0], [7], [N - 1]])
                present = np.delete(present, everyone_lacks + lacks)
            if scheme == "names" and rng.random() < 0.2:
                present = rng.permutation(present)
            name = unicodedata.normalize(pick(rng, ["NFC", "NFD"]), f"{person}_{marks[visit]}")
            write_scan(folder / name, signals[:, present], [labels[k] for k in present], form)
    table = pd.DataFrame(rows).iloc[rng.permutation(len(rows))]
    options = {"atlas": atlas, "dead": "nodes", "min_volumes": 10}
    if n_visits == 2 and rng.random() < 0.3:
        options["select"] = f"{column}={pick(rng, spelled)}"
    return table, options, truth


def test_no_region_and_no_visit_arrives_in_anothers_place(tmp_path):
    outcomes = Counter()
    for seed in range(300):
        (folder := tmp_path / str(seed)).mkdir()
        table, options, truth = make_study(np.random.default_rng(seed), folder)
        try:
            with warnings.catch_warnings(action="ignore"):
                cohort = load(folder, table, **options)
        except InputError:
            outcomes["asked"] += 1
            continue
        if "score" not in cohort.participants:
            outcomes["scores withheld"] += 1
            continue
        regions = [NAMES.index(name) for name in cohort.atlas.names]
        for score, connectome in zip(cohort.participants["score"], cohort.connectomes, strict=True):
            expected = fisher(np.corrcoef(truth[score][:, regions].T))
            np.testing.assert_allclose(connectome, expected, atol=1e-9, err_msg=f"seed {seed}")
        outcomes["right"] += 1
    assert outcomes["right"] > 150, outcomes


def labelled(names, n_people=3, absent=()):
    matrices = [pd.DataFrame(m, names, names) for m in correlations(n_people, len(names))]
    for row, name in enumerate(absent):
        matrices[row] = matrices[row].drop(index=name, columns=name)
    return matrices


def test_everyone_may_lack_another_region_and_new_people_are_read_alike():
    cohort = load(labelled(NAMES, absent=[NAMES[0], NAMES[5], NAMES[-1]]), dead="nodes")
    assert cohort.recipe["atlas"]["names"] == NAMES and cohort.recipe["nodes_matched_by"] == "name"
    new = load_like(labelled(NAMES), cohort.recipe, verbose=False)
    np.testing.assert_allclose(new.connectomes, cohort.connectomes)


def test_a_repeated_name_does_not_hide_an_absent_region():
    names = [*NAMES[:10], "Insula", "Insula"]
    matrices = labelled(names, 4)
    matrices[0], matrices[1] = matrices[0].iloc[:-1, :-1], matrices[1].iloc[1:, 1:]
    with pytest.raises(InputError, match="does not fit"):
        load(matrices)


def test_other_names_in_another_order_of_hemispheres_are_not_taken_by_position():
    names = [f"{('lh', 'rh')[k % 2]}.area{'abcdef'[k // 2]}" for k in range(N)]
    atlas = pd.DataFrame({"name": NAMES})
    with pytest.raises(InputError, match="other nodes"):
        load(labelled(names), atlas=atlas)
    assert "atlas's order" in load_told(labelled(sorted(names)), atlas=atlas)[1]


def test_a_stacks_visits_may_be_in_another_order_than_the_tables(tmp_path):
    stack, ids = correlations(4), ["a1", "a1", "a2", "a2"]
    np.savez(tmp_path / "a.npz", fc=stack, ids=ids, phase=["post", "pre", "pre", "post"])
    table = people(4).assign(participant_id=ids, phase=["pre", "post"] * 2)
    cohort = load(tmp_path / "a.npz", table)
    np.testing.assert_allclose(cohort.connectomes, fisher(stack[[1, 0, 2, 3]]))
    named = {f"{who}_{phase}": m for who, phase, m in zip(ids, table["phase"], stack, strict=True)}
    np.testing.assert_allclose(load(named, table[::-1]).connectomes, fisher(stack[::-1]))


def test_two_editions_are_not_merged_because_regions_are_absent_too():
    old, new = labelled(OLD_NAMES, absent=NAMES[6:9]), labelled(NAMES, absent=NAMES[9:])
    with pytest.raises(InputError, match="renamed"):
        load(old + new, atlas=pd.DataFrame({"name": NAMES}), dead="nodes")


def test_a_wave_of_recruitment_is_no_visit(tmp_path):
    for number, matrix in enumerate(correlations(4), start=1):
        np.save(tmp_path / f"sub-0{number}_ses-1.npy", matrix)
    assert len(load(tmp_path, people(4).assign(wave=[1, 1, 2, 2]))) == 4
