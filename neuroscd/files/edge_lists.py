"""Edge lists: a row for each edge, with its two nodes and usually a weight."""

import re
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.delimited import Grid
from neuroscd.files.frames import Frame, names_people
from neuroscd.files.graphs import adjacency, all_nodes, choose_weight
from neuroscd.files.limits import check_array
from neuroscd.files.numerals import is_comment, is_missing
from neuroscd.files.tables import column_key
from neuroscd.files.text_arrays import numbers_of, rectangle

_MOST_COLUMNS = 16
_ENDS = re.compile(
    r"(source|src|seed|from)\w* (target|dst|dest|to)\w*|i j|u v|row col(umn)?"
    r"|(node|roi|region|parcel|vertex|var)s?([01] \w+[12]|a \w+b|i \w+j|x \w+y|from \w+to)"
)
_WITH_ATTRIBUTES = re.compile(r"([^\s,;]+)[\s,;]+([^\s,;]+)[\s,;]+\{(.*)\}")
_ATTRIBUTE = re.compile(r"'([^']+)': ?(?:np\.\w+\()?([^,)]+)")


def read_edge_list(
    grid: Grid, path: Path, variable: str | None, decimal: str | None, declared: bool
) -> Contents | None:
    """Read text as an edge list if it is `declared` one by its ending, or shows that it is."""
    if from_networkx := _spread_attributes(grid, path):
        grid, declared = from_networkx, True
    if not declared and len(grid.rows[-1]) > _MOST_COLUMNS:
        return None
    header, rows, _ = rectangle(grid, path)
    numbers, words = numbers_of(rows, decimal, path)
    if header is None and len(rows) > 1 and _has_header(rows, words):
        header, rows, numbers, words = rows[0], rows[1:], numbers[1:], words[1:]
    filled = np.array([any(row) for row in rows])
    rows = [row for row in rows if any(row)]
    frame = Frame(
        [cell.lstrip("# ") for cell in header or (str(k + 1) for k in range(numbers.shape[1]))],
        numbers[filled],
        np.asarray(words.any(axis=0)),
        lambda index: np.array([row[index] for row in rows]),
    )
    contents = as_edge_list(frame, path, variable, declared)
    if contents is None and declared:
        raise InputError(
            f"{path} is not an edge list. Give two nodes on each line, as names or as whole "
            "numbers, and then the weight."
        )
    if contents and header is None and grid.delimiter != " " and _counts_columns(rows[0]):
        raise InputError(
            f"{path} begins with 0, 1, 2, which may be a header or an edge. Begin it with the "
            "header source, target, weight."
        )
    return contents


def _spread_attributes(grid: Grid, path: Path) -> Grid | None:
    """networkx writes the attributes of an edge as a dictionary, which is never evaluated."""
    if not grid.rows[-1][-1].endswith("}"):
        return None
    edges, lines = [], []
    for line, row in zip(grid.lines, grid.rows, strict=True):
        if is_comment(row[0]):
            continue
        if not (found := _WITH_ATTRIBUTES.fullmatch((grid.delimiter or " ").join(row))):
            raise InputError(f"{path}, line {line}: expected two nodes and the edge's attributes.")
        edges.append((found[1], found[2], dict(_ATTRIBUTE.findall(found[3]))))
        lines.append(line)
    keys = list(dict.fromkeys(key for *_, attributes in edges for key in attributes))
    rows = [[a, b, *(attributes.get(key, "") for key in keys)] for a, b, attributes in edges]
    return Grid([["source", "target", *keys], *rows], [0, *lines])


def _has_header(rows: list[list[str]], words: np.ndarray) -> bool:
    first = rows[0]
    if not first[0] or (words[0] & ~words[1:].any(axis=0)).any():
        return True
    if pair := _named_ends(first):
        # ROI_1 and ROI_2 may also be the nodes of the first edge.
        return not {first[k] for k in pair} & {row[k] for row in rows[1:] for k in pair}
    # pandas heads unnamed columns 0, 1, 2, which could also be an edge of weight 2.
    if not _counts_columns(first):
        return False
    no_node = not any("0" in row[:2] for row in rows[1:])
    repeated = any(row[:2] == first[:2] for row in rows[1:])
    return no_node or repeated or not any(row[2].isdecimal() for row in rows[1:])


def _counts_columns(row: list[str]) -> bool:
    return len(row) > 2 and row == [str(k) for k in range(len(row))]


def _named_ends(headings: list[str]) -> list[int]:
    keys = [column_key(heading) for heading in headings[:_MOST_COLUMNS]]
    pairs = permutations(range(len(keys)), 2)
    return next(([a, b] for a, b in pairs if _ENDS.fullmatch(f"{keys[a]} {keys[b]}")), [])


def _find_ends(
    frame: Frame, columns: list[int], declared: bool, several: bool
) -> tuple[list[int], list[tuple[str, str]]]:
    """Return the two columns of nodes and each row's nodes, or nothing if it is no edge list."""
    named = _named_ends(frame.headings)
    # ROI1 and ROI2 also head the signals of a time series.
    stated = bool(named) and not frame.headings[named[0]][-1].isdigit()
    possible = []
    for pair in [named] if named else map(list, pairwise(columns)):
        first, second = (_node_labels(frame, index) for index in pair)
        if first and second:
            ends = list(zip(first, second, strict=True))
            others = [k for k in columns if k not in pair]
            if stated or _looks_like_edges(frame, pair, others, ends, several):
                return pair, ends
            possible.append((pair, ends))
    return possible[0] if declared and possible else ([], [])


def as_edge_list(
    frame: Frame, name: object, variable: str | None = None, declared: bool = False
) -> Contents | None:
    """Return the graph in a frame, or the graphs if it has a column of IDs; else None."""
    headings = frame.headings
    if len(headings) > _MOST_COLUMNS and not declared:
        return None
    columns = [k for k in range(len(headings)) if not frame.is_row_names(k)]
    people = [k for k in columns if names_people(headings[k])]
    columns = [k for k in columns if k not in people]
    pair, ends = _find_ends(frame, columns, declared, bool(people))
    if not ends:
        return None
    others = [k for k in columns if k not in pair]
    # A column id with another value in each row numbers the edges.
    people = [k for k in people if len(np.unique(frame.column(k))) < len(ends)]
    numeric = {
        headings[k]: k
        for k in others
        if not frame.is_text[k]
        or np.isfinite(frame.numbers[:, k]).any()
        or column_key(headings[k]) == "weight"
    }
    chosen = choose_weight(list(numeric), variable, name)
    frame.check_numbers([] if chosen is None else [numeric[chosen]], name)
    weights = np.ones(len(ends)) if chosen is None else frame.numbers[:, numeric[chosen]]
    nodes = all_nodes(ends)
    what = "ones" if chosen is None else f"weights from column {chosen}"
    contents = Contents(None, node_labels=nodes, omits_isolated=True, unfolded=True)
    contents.notes.append(f"Edge lists were read, with {what}; edges that they lack are zero.")
    owners = frame.column(people[0]) if people else np.zeros(len(ends))
    ids = owners[np.sort(np.unique(owners, return_index=True)[1])]
    check_array((len(ids), len(nodes), len(nodes)), 8, name)
    if len(ids) == 1:
        contents.values = adjacency(nodes, ends, weights, name)
        return contents
    if any(is_missing(str(owner)) for owner in ids):
        raise InputError(f"{name} has edges without a {headings[people[0]]!r}. Fill that column.")
    graphs = []
    for owner in ids:
        own = np.flatnonzero(owners == owner)
        whose = f"{name} (subject {owner})"
        graphs.append(adjacency(nodes, [ends[row] for row in own], weights[own], whose))
    contents.values, contents.subject_axis = np.array(graphs), 0
    contents.vectors[headings[people[0]]] = ids
    return contents


def _node_labels(frame: Frame, index: int) -> list[str]:
    """Return a column as the names of nodes, or nothing if it cannot be that."""
    if frame.is_whole(index):
        return [str(int(number)) for number in frame.numbers[:, index]]
    # One mistyped number does not make a column of names.
    if not frame.is_text[index] or 2 * np.isfinite(frame.numbers[:, index]).sum() > len(
        frame.numbers
    ):
        return []
    labels = frame.column(index).tolist()
    return labels if all(labels) else []


def _looks_like_edges(
    frame: Frame, pair: list[int], others: list[int], ends: list[tuple[str, str]], several: bool
) -> bool:
    """Tell an edge list from a small matrix, and from signals that are whole numbers."""
    first, second = ({edge[side] for edge in ends} for side in (0, 1))
    if len(ends) <= len(frame.headings) + 1 or min(len(first), len(second)) < 2:
        return False
    if frame.is_text[pair].any():
        return bool(first & second)
    if 2 * len(set(ends)) < len(ends) and not several:
        return False
    fractional = any((frame.numbers[:, k] % 1 > 0).any() for k in others)
    if fractional and len(others) == 1:
        return True
    if 2 * len(first & second) < max(len(first), len(second)):
        return False
    numbers = frame.numbers[:, pair]
    runs = 1 + (np.diff(numbers, axis=0) != 0).sum(axis=0)
    grouped = any(runs[side] == len(own) < len(ends) for side, own in enumerate((first, second)))
    numbered = numbers.min() <= 1 and 2 * len(first | second) > numbers.max()
    return bool(fractional or grouped or (numbered and (several or len(set(ends)) == len(ends))))
