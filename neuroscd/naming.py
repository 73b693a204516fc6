"""The letters by which communities are known in every table, figure and feature name."""

from string import ascii_uppercase


def community_letters(n_communities: int) -> list[str]:
    """Return A, B, ..., Z, AA, AB, ... for the labels 0, 1, ..."""
    letters = []
    for label in range(n_communities):
        name, rest = "", label + 1
        while rest:
            rest, digit = divmod(rest - 1, len(ascii_uppercase))
            name = ascii_uppercase[digit] + name
        letters.append(name)
    return letters
