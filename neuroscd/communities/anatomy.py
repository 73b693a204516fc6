"""Where an atlas's nodes lie: in MNI space or not, on which side, and near which Power system."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from neuroscd.cohort import Atlas, load_atlas

# A generous box around the MNI brain, in millimetres.
MNI_LOW, MNI_HIGH = (-90, -120, -80), (90, 90, 100)
UNCERTAIN = "Uncertain"
APPROXIMATE = (
    "Systems are approximate: the atlas has none, so each node takes that of the nearest "
    "Power-264 node."
)
# Nodes that span less than this, in millimetres, are a rodent's, or in other units.
_NARROWEST = 30
# Power's nodes lie about 14 mm apart, and few are in the cerebellum or the brain stem. One that
# is farther away than this says nothing of a node.
_REACH = 20
_SHARE_WITHIN_REACH = 2 / 3
# Nodes this close to the midline, in millimetres, belong to neither side.
_MIDLINE = 2
_SIDE = re.compile(r"(?<![^\W_])(left|right|lh|rh|l|r)(?![^\W_])", re.IGNORECASE)


def in_mni(atlas: Atlas) -> bool:
    """Tell whether the atlas has coordinates that can be a human brain's in MNI millimetres."""
    coords = atlas.coords
    if coords is None:
        return False
    inside = ((coords >= MNI_LOW) & (coords <= MNI_HIGH)).all()
    # Voxel indices are never negative.
    return bool(inside and np.ptp(coords, axis=0).max() >= _NARROWEST and coords.min() < 0)


def with_systems(atlas: Atlas) -> tuple[Atlas, bool]:
    """Return the atlas, with Power's systems if it can borrow them, and whether it did.

    Borrowed systems describe communities. They are never a partition to be fitted or compared.
    """
    if atlas.systems is not None or not in_mni(atlas):
        return atlas, False
    power = _power()
    distances, nearest = KDTree(power.coords).query(atlas.coords)
    if np.mean(distances <= _REACH) < _SHARE_WITHIN_REACH:
        return atlas, False
    systems = np.where(distances <= _REACH, np.asarray(power.systems)[nearest], UNCERTAIN)
    colors = {name: color for name, color in power.system_colors.items() if name in systems}
    return replace(atlas, systems=systems, system_colors=colors), True


@cache
def _power() -> Atlas:
    return load_atlas("power264")


def without_side(text: str) -> str:
    """Return a region's or a system's name without its word or letter for the hemisphere."""
    return _SIDE.sub("", text)


def hemispheres(atlas: Atlas) -> list[str]:
    """Return "left", "right" or "" for each node: from its name or system, or else its position."""
    sides = []
    placed = np.asarray(atlas.coords)[:, 0] if in_mni(atlas) else np.zeros(len(atlas))
    for index, (name, x) in enumerate(zip(atlas.names, placed, strict=True)):
        text = name if atlas.systems is None else f"{name} {atlas.systems[index]}"
        said = {word[0].lower() for word in _SIDE.findall(text)}
        if len(said) == 1:
            sides.append("left" if "l" in said else "right")
        else:
            sides.append("" if abs(x) < _MIDLINE else "left" if x < 0 else "right")
    return sides
