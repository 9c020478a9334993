"""Other tools, each as a function from a scene to a function from seeds to labels."""

import time
import warnings

import cv2
import maxflow
import numpy as np
from scipy import ndimage
from skimage import color, filters, segmentation
from sklearn.ensemble import RandomForestClassifier

import seglab
from seglab.base.marks import Marks
from seglab.core.progress import silent
from seglab.graphs.neighbours import nearest
from seglab.pipeline.run import build_model
from seglab.pipeline.settings import Settings
from seglab.scenes.display import display_colours
from tests.scenes import partition_of


def ours(scene):
    return lambda seeds: seglab.segment(scene, seeds).labels


def grabcut(scene):
    """Five rounds, with each unpainted pixel first given to the nearer stroke. Two classes only."""
    pixels = np.ascontiguousarray(display_colours(scene))

    def label(seeds):
        nearest = seeds[tuple(ndimage.distance_transform_edt(seeds == 0, return_distances=False, return_indices=True))]
        mask = np.where(nearest == 2, cv2.GC_FGD, cv2.GC_BGD).astype(np.uint8) + np.uint8(cv2.GC_PR_BGD) * (seeds == 0)
        cv2.setRNGSeed(0)
        cv2.grabCut(pixels, mask, None, None, None, 5, cv2.GC_INIT_WITH_MASK)
        return 1 + np.isin(mask, (cv2.GC_FGD, cv2.GC_PR_FGD))

    return label


def watershed(scene):
    smooth = filters.gaussian(color.rgb2lab(display_colours(scene)), 1, channel_axis=-1)
    relief = np.linalg.norm([filters.sobel(channel) for channel in np.moveaxis(smooth, 2, 0)], axis=0)
    return lambda seeds: segmentation.watershed(relief, seeds)


def random_walker(scene):
    """Solved exactly. Beta 2000 did a little better on the photos than 130 or 10000."""
    smooth = filters.gaussian(display_colours(scene), 1, channel_axis=-1)

    def label(seeds):
        ids, ranks = np.unique(seeds, return_inverse=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ids[segmentation.random_walker(smooth, ranks.reshape(seeds.shape), 2000, "bf", channel_axis=-1)]

    return label


def random_forest(scene):
    """On seglab's own features of each pixel or point, as ilastik would use its own."""
    sites = partition_of(scene).sites

    def label(seeds):
        painted = np.flatnonzero(seeds)
        forest = RandomForestClassifier(50, max_depth=12, class_weight="balanced", n_jobs=-1, random_state=0)
        forest.fit(sites.features_of(sites.locate(painted)), seeds.ravel()[painted])
        return sites.to_elements(forest.predict(sites.features_of(slice(None)))).reshape(scene.shape)

    return label


def problem_of(scene, seeds):
    """The very problem that seglab's solvers are given, and the model around it."""
    model = build_model(scene, Marks(seeds.ravel().astype(np.uint16)), Settings(), None, silent)
    return model.problem(model.unary.total), model


def graph_cut(scene):
    """PyMaxflow on seglab's own superpixels, graph and unary term, with no refinement."""

    def label(seeds):
        problem, model = problem_of(scene, seeds)
        labels = model.task.ids[list(expansion_moves(problem))[-1][0]]
        return model.partition.sites.to_elements(labels[model.partition.node_of]).reshape(scene.shape)

    return label


def expansion_moves(problem):
    """The labels after each move, and the seconds spent inside PyMaxflow by then. Two classes need one exact cut."""
    graph, classes, nodes = problem.graph, problem.classes, np.arange(problem.graph.size)
    barred = (problem.seeds[:, None] >= 0) & (problem.seeds[:, None] != np.arange(classes))
    costs, cut = problem.costs + 1e6 * barred, 2 * graph.weights.astype(float)
    labels = costs.argmin(axis=1) if classes > 2 else np.zeros(graph.size, int)
    seconds, idle, alpha = 0.0, 0, 1
    while idle < classes:
        heads, tails = labels[graph.heads], labels[graph.tails]
        # The four energies of an edge as its ends stay or move, split up as by Kolmogorov and Zabih.
        both_stay, tail_moves, head_moves = cut * (heads != tails), cut * (heads != alpha), cut * (tails != alpha)
        rise = costs[:, alpha] - costs[nodes, labels]
        rise += np.bincount(graph.heads, head_moves - both_stay, graph.size) - np.bincount(
            graph.tails, head_moves, graph.size
        )
        capacity = tail_moves + head_moves - both_stay
        used = np.flatnonzero(capacity > 0)
        edges = graph.heads[used], graph.tails[used], capacity[used], np.zeros(len(used))
        start = time.perf_counter()
        network = maxflow.Graph[float](graph.size, len(used))
        network.add_nodes(graph.size)
        network.add_edges(*edges)
        network.add_grid_tedges(nodes, np.maximum(rise, 0), np.maximum(-rise, 0))
        network.maxflow()
        moved = np.where(network.get_grid_segments(nodes), alpha, labels)
        seconds += time.perf_counter() - start
        improved = (
            problem.label_energy(moved) < problem.label_energy(labels) * (1 - 1e-7) or barred[nodes, labels].any()
        )
        labels, idle = (moved, 1) if improved else (labels, idle + 1)
        idle, alpha = classes if classes == 2 else idle, (alpha + 1) % classes
        yield labels, seconds


def graphlearning(name, features, truth):
    """Laplace learning or Poisson MBO, on GraphLearning's own kind of graph over the same neighbours."""
    import graphlearning as library

    reduced = partition_of(seglab.Table(features))
    rows = reduced.features[reduced.sites.locate(np.arange(len(truth)))]
    neighbours, squares = nearest(rows, 10)
    found = np.c_[np.arange(len(rows)), neighbours], np.c_[np.zeros(len(rows)), np.sqrt(squares)]
    weights = library.weightmatrix.knn(None, 10, knn_data=found)
    priors = library.utils.class_priors(truth - 1)
    model = library.ssl.poisson_mbo(weights, priors) if name == "Poisson MBO" else library.ssl.laplace(weights, priors)
    return lambda seeds: model.fit_predict(np.flatnonzero(seeds), seeds[seeds > 0].astype(int) - 1) + 1
