"""Draw the introduction's diagrams from synthetic networks: `python docs/make_diagrams.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from neuroscd import CommunityClassifier, plotting

IMAGES = Path(__file__).parent / "images"
COLORS = np.array(plotting.community_colors(3))
POINTER = {"arrowprops": {"arrowstyle": "->"}, "ha": "center", "va": "center", "fontsize": 11}


def noise(rng, size, n_nodes, count=1):
    upper = np.triu(rng.normal(0, size, (count, n_nodes, n_nodes)), 1)
    return upper + upper.transpose(0, 2, 1)


def draw_graph(axes, matrix, colors, title):
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(matrix)) / len(matrix)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    for pair in zip(*np.triu_indices(len(matrix), 1), strict=True):
        strength = max(matrix[pair], 0.1)
        axes.plot(*places[list(pair)].T, color="0.25", lw=3 * strength, alpha=strength)
    axes.scatter(*places.T, s=330, c=colors, edgecolors="black", zorder=3)
    for number, place in enumerate(places, 1):
        axes.text(*place, number, ha="center", va="center_baseline", color="white", weight="bold")
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.35, 1.35), aspect="equal")
    axes.set_title(title, fontsize=11)
    axes.set_axis_off()
    return places


def draw_matrix(axes, matrix, title, limit, labels=None, names="ABC"):
    """Draw a matrix, sorted by `labels` and with their cells outlined if they are given."""
    order = np.arange(len(matrix)) if labels is None else np.argsort(labels, kind="stable")
    values = np.ma.masked_array(matrix[np.ix_(order, order)], np.eye(len(matrix)))
    image = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.set_facecolor("0.8")
    axes.set_title(title, fontsize=11)
    ticks, texts = order, order + 1
    if labels is not None:
        sizes = np.bincount(labels)
        ends = np.cumsum(sizes) - 0.5
        ticks, texts = ends - sizes / 2, list(names)
        for end in ends[:-1]:
            axes.axhline(end, color="black")
            axes.axvline(end, color="black")
    axes.set_xticks(ticks, texts)
    axes.set_yticks(ticks, texts)
    axes.tick_params(length=0)
    return image


def terms(rng):
    labels = np.array([0, 1, 2, 0, 2, 1, 0, 1, 2])
    strengths = np.array([[0.8, 0.4, 0.05], [0.4, 0.7, 0.1], [0.05, 0.1, 0.75]])
    matrix = strengths[np.ix_(labels, labels)] + noise(rng, 0.06, 9)[0]
    figure = Figure(figsize=(7.4, 6.4), layout="constrained")
    (graph, plain), (colored, cells) = figure.subplots(2, 2)

    places = draw_graph(graph, matrix, "0.35", "a  One person's network")
    graph.annotate("a node", places[1] * 1.1, (1.15, 1.2), **POINTER)
    graph.annotate("the edge 4-7", places[[3, 6]].mean(axis=0), (0, -1.4), **POINTER)
    image = draw_matrix(plain, matrix, "b  The same, as a matrix", 1)
    plain.add_patch(Rectangle((5.5, 2.5), 1, 1, fill=False, lw=3, ec="gold", clip_on=False))
    plain.annotate("the edge\n4-7", (6.5, 3), (10.2, 3), annotation_clip=False, **POINTER)

    draw_graph(colored, matrix, COLORS[labels], "c  Three communities")
    for letter, color in zip("ABC", COLORS, strict=True):
        colored.scatter([], [], s=90, color=color, label=letter)
    colored.legend(loc="lower center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False)
    draw_matrix(cells, matrix, "d  The matrix, sorted by community", 1, labels)
    cells.add_patch(Rectangle((2.5, -0.5), 3, 3, fill=False, lw=3, ec="gold", zorder=5))
    cells.annotate("the cell\nA-B", (5.5, 1), (10.2, 1), annotation_clip=False, **POINTER)
    figure.colorbar(image, ax=[plain, cells], shrink=0.5, label="Connectivity")
    return figure


def supervision(rng):
    systems, planted = np.arange(36) // 12, np.arange(36) % 3
    patient = np.arange(200) % 2
    change = 0.1 * np.array([[1, -1, 0], [-1, 0, 0], [0, 0, 1]])[np.ix_(planted, planted)]
    networks = 0.1 + 0.5 * np.equal.outer(systems, systems) + noise(rng, 0.2, 36, len(patient))
    networks += patient[:, None, None] * change
    difference = networks[patient == 1].mean(axis=0) - networks[patient == 0].mean(axis=0)
    found = CommunityClassifier(3, solver="balanced", ridge="auto", random_state=0)
    found.fit(networks, patient)

    figure = Figure(figsize=(8.4, 4.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    title = "a  The mean network,\nsorted by system"
    mean = draw_matrix(left, networks.mean(axis=0), title, 0.8, systems, "123")
    title = "b  Patients minus controls,\nsorted by system"
    draw_matrix(middle, difference, title, 0.16, systems, "123")
    title = "c  The same, sorted by\nsupervised community"
    gap = draw_matrix(right, difference, title, 0.16, found.labels_)
    figure.colorbar(mean, ax=left, location="bottom", shrink=0.9, aspect=18, label="Connectivity")
    figure.colorbar(
        gap, ax=[middle, right], location="bottom", shrink=0.45, aspect=18, label="Difference"
    )
    return figure


if __name__ == "__main__":
    for draw in terms, supervision:
        figure = draw(np.random.default_rng(0))
        plotting.save_figure(figure, IMAGES / f"introduction_{draw.__name__}", ["png"], dpi=130)
