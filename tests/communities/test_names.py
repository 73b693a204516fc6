from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from neuroscd import Atlas, load_atlas
from neuroscd.communities.anatomy import hemispheres, in_mni, with_systems
from neuroscd.communities.names import name_communities


@pytest.fixture(scope="module")
def power():
    return load_atlas("power264")


def atlas_of(names, **parts):
    return Atlas("synthetic", names, np.arange(1, len(names) + 1), **parts)


def test_a_system_gives_its_name_and_its_parts_differ_by_position(power):
    labels = pd.factorize(power.systems)[0]
    default = power.systems == "Default mode"
    labels[default & (power.coords[:, 1] > 0)] = 14
    names = name_communities(labels, power)
    assert names.full[14] == "O: default mode, anterior"
    assert names.descriptions[labels[default].min()] == "default mode, posterior"
    assert names.descriptions[labels[power.systems == "Visual"][0]] == "visual"
    assert names.descriptions[labels[power.systems == "Uncertain"][0]] == "unassigned"


def test_a_name_claims_no_more_than_the_community_holds():
    systems = list("aaab" + "aabb" + "abcde")
    atlas = atlas_of([str(n) for n in range(13)], systems=[f"net {s}" for s in systems])
    names = name_communities(np.repeat([0, 1, 2], [4, 4, 5]), atlas)
    assert names.descriptions == [
        "net a + net b, part 1",
        "net a + net b, part 2",
        "mixed, some net c",
    ]


def test_without_systems_nodes_give_their_names_or_numbers():
    regions = ["Left Insula 1", "Left Insula 2", "Precentral_L", "Precentral_R", "rh.V1"]
    labels = np.array([0, 0, 1, 1, 2])
    assert name_communities(labels, atlas_of(regions)).full == [
        "A: insula, left",
        "B: precentral",
        "C: V1, right",
    ]
    numbered = atlas_of([f"ROI_{n}" for n in range(1, 7)])
    assert name_communities(np.array([0, 0, 0, 0, 0, 1]), numbered).full == [
        "A: nodes 1, 2, 3 and 2 more",
        "B: node 6",
    ]


@pytest.mark.parametrize("seed", range(6))
def test_descriptions_always_differ(power, seed):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(264) % rng.integers(2, 60)
    one = replace(power, systems=np.full(264, "Cortex"))
    for atlas in (power, one, replace(one, coords=None), replace(power, systems=None)):
        descriptions = name_communities(labels, atlas).descriptions
        assert all(descriptions)
        assert len(set(descriptions)) == labels.max() + 1


def test_borrowed_systems_are_the_nearest_and_say_so(power):
    coords = power.coords + np.random.default_rng(0).normal(0, 3, (264, 3))
    coords[0] = 0, -30, -60  # the brain stem, far from any of Power's nodes
    bare = replace(power, coords=coords.clip(-85, 85), systems=None, system_colors={})
    borrowed, approximate = with_systems(bare)
    nearest = power.systems[cdist(bare.coords, power.coords).argmin(axis=1)]
    assert approximate and bare.systems is None
    assert list(borrowed.systems) == ["Uncertain", *nearest[1:]]
    assert all("approx" in name for name in name_communities(np.arange(264) % 3, bare).full)
    assert with_systems(power) == (power, False)


def test_other_spaces_borrow_nothing(power):
    for coords in (power.coords / 15, power.coords / 3 + 40, power.coords * 10, None):
        atlas = replace(power, coords=coords, systems=None)
        assert not in_mni(atlas)
        assert with_systems(atlas)[0].systems is None
        assert not any(hemispheres(atlas))


def test_mixtures_are_named_after_what_they_have_more_of(power):
    labels = np.arange(264) % 6
    labels[np.flatnonzero(power.systems == "Auditory")] = 0
    descriptions = name_communities(labels, power).descriptions
    assert descriptions[0] == "mixed, some auditory"
