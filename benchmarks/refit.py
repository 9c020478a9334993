"""Ablates or refits the weights in a kind's profile.toml. docs/benchmarks.md gives the method."""

import argparse
from pathlib import Path

import numpy as np
import tomlkit

import seglab
from benchmarks import data, refit_jobs
from seglab.pipeline.kinds import KINDS

# A change is kept only if it gains this much on sets that had no say in choosing it.
_LEAST_GAIN = 0.002
_FACTORS = (0.7, 1.4)


class _Section(dict):
    """A section of a profile that notes which weights are read. A part with no weight of its own has 1."""

    def __init__(self, name, weights, read):
        super().__init__(weights)
        self._name, self._read = name, read

    def __getitem__(self, key):
        self._read.add((self._name, key))
        return super().get(key, 1.0)

    def get(self, key, default=None):
        return self[key]


class Trial:
    """Scores a kind's jobs under changes to its profile. A job is run again only if it reads the changed weight."""

    def __init__(self, kind, jobs):
        self.profile, self.jobs, self._read = KINDS[kind].profile, jobs, set()
        self.profile.update({name: _Section(name, weights, self._read) for name, weights in self.profile.items()})
        self.reads, self.scores = [], []
        for job in jobs:
            self._read.clear()
            self.scores.append(job.score())
            self.reads.append(set(self._read))

    def weights(self, wanted):
        """Return the (section, name) of each weight that some job reads, if either is among those wanted."""
        return sorted(weight for weight in set().union(*self.reads) if not wanted or set(wanted) & set(weight))

    def scaled(self, weight, factor):
        """Return every job's score with one weight multiplied."""
        section, name = self.profile[weight[0]], weight[1]
        before = dict(section)
        section[name] *= factor
        try:
            return np.array(
                [job.score() if weight in read else old for job, read, old in zip(self.jobs, self.reads, self.scores)]
            )
        finally:
            section.clear()
            section.update(before)


def ablate(trial, wanted):
    """Print how each task's mean over its sets changes without each weight, and the worst change in any set."""
    tasks = list(dict.fromkeys(job.task for job in trial.jobs))
    of_task = [np.array([job.task == task for job in trial.jobs]) for task in tasks]
    print("| Without |", " | ".join(tasks), "| Worst set |\n" + "|---" * (len(tasks) + 2) + "|")
    print("| Nothing |", " | ".join(f"{np.mean(trial.scores, where=own):.3f}" for own in of_task), "| |", flush=True)
    for weight in trial.weights(wanted):
        # Refinement divides by its contrast.
        if weight == ("refinement", "contrast"):
            continue
        change = trial.scaled(weight, 0) - trial.scores
        is_read = np.array([weight in read for read in trial.reads])
        cells = [f"{change[own].mean():+.3f}" if is_read[own].any() else "" for own in of_task]
        worst = trial.jobs[change.argmin()]
        print(f"| {'.'.join(weight)} |", " | ".join(cells), f"| {change.min():+.3f} {worst.source} |", flush=True)


def held_out_gain(gains, sources):
    """Return the mean gain when each data set gets the change that is best on all the others.

    `gains` has a row for each change, and a column for each data set.
    """
    others = (gains.sum(axis=1, keepdims=True) - gains) / max(len(sources) - 1, 1)
    chosen = np.where(others.max(axis=0) > 0, gains[others.argmax(axis=0), np.arange(len(sources))], 0)
    return float(chosen.mean())


def refit(trial, wanted):
    """Change one weight at a time while that helps on sets that are left out. Yield each weight that changes."""
    sources = sorted({job.source for job in trial.jobs})
    of_source = [np.array([job.source == source for job in trial.jobs]) for source in sources]
    while True:
        changes = [
            (weight, factor)
            for weight in trial.weights(wanted)
            if weight[1] in trial.profile[weight[0]]
            for factor in _FACTORS
        ]
        scores = np.array([trial.scaled(*change) for change in changes])
        gains = np.column_stack([(scores - trial.scores)[:, own].mean(axis=1) for own in of_source])
        best, gain = int(gains.mean(axis=1).argmax()), held_out_gain(gains, sources)
        (section, name), factor = changes[best]
        print(
            f"{section}.{name} x {factor}: {gains[best].mean():+.4f}; with each set left out, {gain:+.4f}", flush=True
        )
        if gain < _LEAST_GAIN:
            return
        trial.profile[section][name] = float(f"{trial.profile[section][name] * factor:.3g}")
        trial.scores = list(scores[best])
        yield section, name


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.refit", description=__doc__)
    parser.add_argument("kind", choices=refit_jobs.JOBS)
    parser.add_argument("weights", nargs="*", help="sections or names of the profile; by default all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of benchmark data")
    parser.add_argument("--tasks", nargs="+", help="only these tasks, such as strokes and corrected")
    parser.add_argument("--ablate", action="store_true", help="set each weight to 0 in turn, and change no file")
    options = parser.parse_args()
    data.FOLDER = options.data.resolve()
    package, jobs = refit_jobs.JOBS[options.kind]
    trial = Trial(options.kind, [job for job in jobs() if not options.tasks or job.task in options.tasks])
    if options.ablate:
        ablate(trial, options.weights)
        return
    path = Path(seglab.__file__).with_name(package) / "profile.toml"
    for section, name in refit(trial, options.weights):
        document = tomlkit.parse(path.read_text())
        document[section][name] = trial.profile[section][name]
        path.write_text(tomlkit.dumps(document))


if __name__ == "__main__":
    main()
