"""Synthetic tables of entities, beside SDV's PAR, and the cost of large ones.

Name tables to run only those: ``python -m benchmarks.entities quality known cost``. PAR is
included if ``VSTAP_SDV_PYTHON`` names the Python of an environment that has ``sdv``.
"""

import os
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import NearestNeighbors

from sktime_vstap import AutoVSTAP

from .common import DATA, Rows, peak_memory, run_tables, table

#: The seeds of the splits into halves. PAR is run on the first. The design used others.
SPLITS = range(100, 105)


class Table(NamedTuple):
    """A file, its columns of entities and times, and the column that trees predict."""

    name: str
    entity: str
    step: str
    target: str

    def halves(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return half of the entities and the others, with a missing label made a label."""
        X = pd.read_csv(DATA / "panels" / f"{self.name}.csv")
        X = X.fillna(dict.fromkeys(labels_of(X), "unknown"))
        ids = np.random.default_rng(seed).permutation(X[self.entity].unique())
        is_fitted = X[self.entity].isin(ids[: len(ids) // 2])
        return X[is_fitted], X[~is_fitted]

    def drawn(self, X: pd.DataFrame, times: int = 1) -> tuple[pd.DataFrame, float]:
        """Return a table of some ``times`` the size of X, and the seconds of the fit and draw."""
        start = time.perf_counter()
        model = AutoVSTAP(0, instance_dim=self.entity, time_dim=self.step).fit(X)
        drawn = model.sample(n_realizations=times * X[self.entity].nunique())
        return drawn, time.perf_counter() - start

    def drawn_by_par(self, X: pd.DataFrame) -> tuple[pd.DataFrame, float]:
        """Do the same with PAR, which is told the static columns."""
        with TemporaryDirectory() as folder:
            files = Path(folder, "real.csv"), Path(folder, "drawn.csv")
            X.to_csv(files[0], index=False)
            script = os.environ["VSTAP_SDV_PYTHON"], Path(__file__).with_name("par.py")
            arguments = *files, self.entity, self.step, *self.static(X)
            seconds = subprocess.check_output([*script, *arguments]).splitlines()[-1]
            return pd.read_csv(files[1]), float(seconds)

    def static(self, X: pd.DataFrame) -> list[str]:
        """Return the columns that never change within an entity."""
        counts = X.groupby(self.entity).nunique().max()
        return counts.index[counts == 1].tolist()

    def between(self, X: pd.DataFrame) -> pd.Series:
        """Return the share of each numeric column's variance that lies between entities."""
        numbers = X.drop(columns=[self.entity, self.step, *labels_of(X)])
        within = numbers - numbers.groupby(X[self.entity]).transform("mean")
        return 1 - (within**2).mean() / numbers.var(ddof=0)

    def of_labels(self, X: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        """Return the share of each label, and the share of changes in each column of labels."""
        labels, by_entity = X[labels_of(X)], X[labels_of(X)].groupby(X[self.entity])
        changes = (labels != by_entity.shift())[by_entity.cumcount() > 0]
        return pd.get_dummies(labels).mean(), changes.mean()

    def r_squared(self, training: pd.DataFrame, others: pd.DataFrame) -> float:
        """Return the R2 on the ``others`` of boosted trees that predict the target of a row."""
        parts = [each.dropna(subset=self.target) for each in in_numbers(training, others)]
        (x, y), held_out = (
            (p.drop(columns=[self.entity, self.target]), p[self.target]) for p in parts
        )
        trees = HistGradientBoostingRegressor(max_iter=60, max_depth=4, random_state=0)
        return trees.fit(x, y).score(*held_out)

    def profiles(self, *tables: pd.DataFrame) -> list[np.ndarray]:
        """Return each entity's first, last and mean values, and its mean and largest changes."""
        found = []
        for numbers in in_numbers(*tables):
            values = numbers.drop(columns=self.step).groupby(self.entity)
            changes = values.diff().abs().groupby(numbers[self.entity])
            parts = values.first(), values.last(), values.mean(), changes.mean(), changes.max()
            found.append(np.hstack(parts))
        return found

    def figures(self, fitted: pd.DataFrame, others: pd.DataFrame, drawn: pd.DataFrame) -> pd.Series:
        """Return all the measures of a ``drawn`` table. Shares are compared with both halves."""
        found = {"Static kept": set(self.static(fitted)) <= set(self.static(drawn))}
        for half, X in ("fitted", fitted), ("other", others):
            shares, changes = (
                wanted.sub(got, fill_value=0).abs().max()
                for wanted, got in zip(self.of_labels(X), self.of_labels(drawn))
            )
            length = X.groupby(self.entity).size().mean()
            found |= {
                f"Between, {half}": (self.between(X) - self.between(drawn)).abs().max(),
                f"Labels, {half}": shares,
                f"Changes, {half}": changes,
                f"Length, {half}": drawn.groupby(self.entity).size().mean() / length,
            }
        known, real, synthetic = self.profiles(fitted, others, drawn)
        is_real = np.arange(len(real) + len(synthetic)) < len(real)
        trees = HistGradientBoostingClassifier(max_iter=60, random_state=0)
        folds = StratifiedKFold(5, shuffle=True, random_state=0)
        aucs = cross_val_score(
            trees, np.vstack([real, synthetic]), is_real, cv=folds, scoring="roc_auc"
        )
        centre, scale = np.nanmean(known, axis=0), np.nanstd(known, axis=0)
        known, real, synthetic = (
            np.nan_to_num((each - centre) / np.where(scale > 0, scale, 1))
            for each in (known, real, synthetic)
        )
        nearest = NearestNeighbors(n_neighbors=1).fit(known)
        distances = [np.median(nearest.kneighbors(each)[0]) for each in (synthetic, real)]
        found |= {"R2": self.r_squared(drawn, others), "AUC": aucs.mean()}
        return pd.Series(found | {"Distance": distances[0] / distances[1]}, dtype=float)


TABLES = [
    Table("wages_psid", "id", "year", "wage"),
    Table("wages_young_men", "id", "year", "wage"),
    Table("crime_counties", "county", "year", "crmrte"),
    Table("liver_trial", "id", "visit", "bili"),
]


def labels_of(X: pd.DataFrame) -> list[str]:
    """Return the columns of text."""
    return [name for name, dtype in X.dtypes.items() if dtype.kind not in "if"]


def in_numbers(*tables: pd.DataFrame) -> list[pd.DataFrame]:
    """Return tables with the same indicators in place of their labels."""
    both = pd.get_dummies(pd.concat(dict(enumerate(tables))), dtype=float)
    return [both.loc[k] for k in range(len(tables))]


def quality() -> None:
    """Print the measures of each table, for the fitted half itself, for us and for PAR."""
    for each in TABLES:
        found: dict[str, list[pd.Series]] = {}
        for seed in SPLITS:
            fitted, others = each.halves(seed)
            made = {"real half": (fitted, 0.0), "ours": each.drawn(fitted)}
            made["ours, ten times as many"] = each.drawn(fitted, 10)
            if seed == SPLITS[0]:
                made["ours, first split"] = made["ours"]
                if "VSTAP_SDV_PYTHON" in os.environ:
                    made["PAR, first split"] = each.drawn_by_par(fitted)
            for name, (drawn, seconds) in made.items():
                figures = each.figures(fitted, others, drawn)
                found.setdefault(name, []).append(pd.concat([figures, pd.Series({"s": seconds})]))
        means = pd.DataFrame({name: sum(rows) / len(rows) for name, rows in found.items()})
        table(each.name, ["", *means], means.round(3).itertuples())


def known() -> None:
    """Print how well the target of entities that were not fitted is forecast and filled in.

    The model has not seen the last time of the table. A forecast is of the next value after the
    whole history, and a fill is of the third value, given all the rest.
    """

    def rows() -> Rows:
        for each in TABLES:
            fitted, others = each.halves(SPLITS[0])
            last = min(fitted[each.step].max(), fitted[each.step].min() + 7)
            model = AutoVSTAP(0, instance_dim=each.entity, time_dim=each.step)
            model.fit(fitted[fitted[each.step] < last])
            others = others[
                others[each.entity].isin(others[each.entity][others[each.step] == last])
            ]
            others = others[others[each.entity].isin(others[each.entity].unique()[:100])]
            past = others[others[each.step] < last]
            target = others.pivot(index=each.entity, columns=each.step, values=each.target)
            third = target.columns[2]
            holed = past.assign(**{each.target: past[each.target].mask(past[each.step] == third)})
            cases = {
                "forecast": (last, model.sample(1, 99, history=past), target[last - 1]),
                "fill": (
                    third,
                    model.sample(None, 99, given=holed),
                    target.iloc[:, [1, 3]].mean(axis=1),
                ),
            }
            for name, (step, drawn, plain) in cases.items():
                by_entity = drawn[drawn[each.step] == step].groupby(each.entity)[each.target]
                low, median, high = (by_entity.quantile(q)[target.index] for q in (0.05, 0.5, 0.95))
                errors = [(target[step] - guess).abs().mean() for guess in (median, plain)]
                cover = target[step].between(low, high).mean()
                yield [each.name, name, f"{cover:.2f}", f"{errors[0] / errors[1]:.2f}"]

    table("Known values", ["Table", "Job", "Cover of 90% bands", "MAE over the plain one"], rows())


def cost() -> None:
    """Print the time and the memory of a fit to many entities of 20 steps and 10 columns."""

    def rows() -> Rows:
        for count in 10_000, 100_000:
            rng = np.random.default_rng(0)
            within = signal.lfilter([1], [1, -0.5], rng.standard_normal((count, 20, 10)), axis=1)
            X = pd.DataFrame((within + rng.standard_normal((count, 1, 10))).reshape(-1, 10))
            X = X.add_prefix("x").assign(id=X.index // 20, step=X.index % 20)
            model = AutoVSTAP(instance_dim="id", time_dim="step")
            times = [time.perf_counter()]
            for call in (lambda: model.fit(X)), model.sample:  # noqa: B023
                call()
                times.append(time.perf_counter())
            _, megabytes = peak_memory(lambda: model.fit(X))  # noqa: B023
            yield [
                count,
                *np.diff(times).round(1),
                f"{1e6 * megabytes / X.memory_usage().sum():.1f}",
            ]

    table("Cost", ["Entities", "Fit, s", "Draw, s", "Memory over the table's"], rows())


if __name__ == "__main__":
    run_tables(quality, known, cost)
