"""A comparison's figures as rows, and what each column means."""

from collections.abc import Sequence
from typing import Any

from seglab.core.options import setting_noted_in
from seglab.study.runs import Run

# For each key of a row, or its first word: a heading, and a sentence.
COLUMNS = {
    "solver": ("Run", "The solver, and any setting in which this run differs."),
    "seconds": ("Seconds", "The solver's time and the refinement's, without building the graph or the unary term."),
    "iterations": ("Steps", "How many iterations it took. One solver's may cost far more than another's."),
    "energy": ("Own energy", "What the solver minimises. Solvers differ in that, so do not compare it between rows."),
    "gap": (
        "Gap",
        "The most that its own energy could still fall. For Frank-Wolfe, only how far it is from coming to rest.",
    ),
    "label energy": (
        "Common energy",
        "The costs and the cut of its labels, on one graph and one unary term for all rows. Lower is a better "
        "minimum, though not always better labels. For found regions it counts their whole fit.",
    ),
    "binary difference": ("Fraction", "How far its memberships are from 0 and 1, on average."),
    "label gap": (
        "Own label gap",
        "The most by which its labels can be above the best labelling, by its own energy. This is proven.",
    ),
    "accuracy": ("Accuracy", "The share of the elements that agree with the truth."),
    "mean IoU": ("Mean IoU", "Each class's overlap with the truth over their union, averaged."),
    "accuracy unseeded": ("Accuracy, unpainted", "The accuracy on the elements that were not painted."),
    "mean IoU unseeded": ("Mean IoU, unpainted", "The mean IoU on the elements that were not painted."),
    "IoU": ("IoU", "One class's overlap with the truth over their union."),
    "share": ("Share", "How much of the scene a class takes."),
    "note": ("Note", "Why a run was refused, or did not settle."),
}


def explained(key: str) -> tuple[str, str]:
    if key in COLUMNS:
        return COLUMNS[key]
    word, _, name = key.partition(" ")
    return f"{COLUMNS[word][0]}: {name}", COLUMNS[word][1]


def summary(runs: Sequence[Run], names: dict[int, str]) -> list[dict[str, Any]]:
    """Return a row for each run, all with the same keys; None where there is no figure."""
    rows = []
    for one in runs:
        row: dict[str, Any] = {"solver": one.name}
        if records := one.records:
            last = records[-1]
            row |= {"seconds": last.seconds, "iterations": last.iteration, "energy": last.energy, "gap": last.gap}
            row["label energy"] = one.common_energies[len(records) - 1]
            row |= {"binary difference": last.binary_difference, "label gap": last.label_gap}
        if one.scores:
            row |= {"accuracy": one.scores.accuracy, "mean IoU": one.scores.mean_iou}
            if unseeded := one.scores.unseeded:
                row |= {"accuracy unseeded": unseeded.accuracy, "mean IoU unseeded": unseeded.mean_iou}
            row |= {f"IoU {_named(class_id, names)}": value for class_id, value in one.scores.iou.items()}
        row |= {f"share {_named(class_id, names)}": value for class_id, value in one.shares.items()}
        rows.append(row | {"note": one.refusal or _remarks(one)})
    figures = dict.fromkeys(key for row in rows for key in row if key != "note")
    keys = [*figures, "note"]
    return [{key: row.get(key) for key in keys} for row in rows]


def curve_rows(runs: Sequence[Run]) -> list[list[Any]]:
    """Return a header, and a row for each reported iterate of each run."""
    header = "solver,iteration,stage,seconds,energy,bound,gap,label energy,label gap,binary difference"
    rows: list[list[Any]] = [header.split(",")]
    for one in runs:
        for record, common in zip(one.records, one.common_energies):
            own = record.seconds, record.energy, record.bound, record.gap
            of_labels = common, record.label_gap, record.binary_difference
            rows.append([one.name, record.iteration, record.stage, *own, *of_labels])
    return rows


def stages_in_words(runs: Sequence[Run]) -> list[str]:
    """Return a sentence for each run that works in stages."""
    sentences = []
    for one in runs:
        records = one.records
        later = [f"from step {records[place].iteration}, {records[place].stage}" for place in one.stage_starts()]
        if later:
            sentences.append(f"{one.title}: first {records[0].stage or 'cutting'}; {'; '.join(later)}.")
    return sentences


def _remarks(one: Run) -> str:
    if one.final is None:
        return ""
    # A reference is given switches that the user did not set.
    notes = [note for note in one.final.notes if not (one.is_reference and setting_noted_in(note))]
    return "; ".join(notes if one.final.converged else ["stopped at its iteration limit", *notes])


def _named(class_id: int, names: dict[int, str]) -> str:
    name = names.get(class_id)
    if name is None:
        return str(class_id)
    is_unique = list(names.values()).count(name) == 1
    return name if is_unique else f"{name} ({class_id})"
