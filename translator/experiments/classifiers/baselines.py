"""Classical classifiers for comparison: trained on a fold's own rows, tested beside the network, not kept."""

from __future__ import annotations

import importlib.util
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from translator.recipe import BaselineSettings
from translator.training.progress import track

_log = logging.getLogger(__name__)
VOTERS = ("naive_bayes", "tree", "svm")  # the last settles a three-way disagreement
MOST_EXAMPLES = 10_000  # to train on: the SVM's time grows with their square
MOST_FEATURES = 1000  # LDA's time and memory grow with their square, for each class
_TREES, _FOREST_BYTES = 100, 128 << 20

Vectors = NDArray[np.floating]  # (examples, features)
Classes = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Predictions:
    classes: dict[str, Classes]  # by model
    disputed: NDArray[np.bool_]


def available(settings: BaselineSettings) -> bool:
    if settings.models and not importlib.util.find_spec("sklearn"):
        _log.warning("No classical baselines without scikit-learn: pip install 'sign-translator[classical]'")
        return False
    return bool(settings.models)


def predict(
    settings: BaselineSettings, train: Vectors, classes: Classes, test: Vectors, seed: int
) -> Predictions:
    """NaN, which marks an absent stream, is taken as the training mean."""
    known = np.ma.masked_invalid(train)
    mean, deviation = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    train, test = (
        np.nan_to_num((part - mean) / np.where(deviation > 0, deviation, np.inf)) for part in (train, test)
    )
    if train.shape[1] > MOST_FEATURES:
        _log.info("The baselines get the most relevant %d of %d features.", MOST_FEATURES, train.shape[1])
        columns = np.sort(np.argsort(-_relevance(train, classes))[:MOST_FEATURES]).tolist()
        train, test = train[:, columns], test[:, columns]
    if settings.select:
        columns = selected(train, classes, settings.select)
        train, test = train[:, columns], test[:, columns]
    found: dict[str, Classes] = {}
    wanted = dict.fromkeys([*settings.models, *(VOTERS if "vote" in settings.models else ())])
    for name in track([name for name in wanted if name != "vote"], "Training the baselines"):
        try:
            found[name] = _fit_and_predict(name, train, classes, test, seed)
        except ValueError as error:
            _log.warning("The baseline %s cannot learn from so few examples: %s", name, error)
    disputed = np.zeros(len(test), bool)
    if "vote" in settings.models and set(VOTERS) <= set(found):
        found["vote"], disputed = vote([found[name] for name in VOTERS])
    return Predictions({name: found[name] for name in settings.models if name in found}, disputed)


def vote(ballots: Sequence[Classes]) -> tuple[Classes, NDArray[np.bool_]]:
    """The majority of three, else the last one's choice; and where there was no majority."""
    first, second, last = ballots
    return np.where(first == second, first, last), (first != second) & (first != last) & (second != last)


def selected(vectors: Vectors, classes: Classes, count: int) -> list[int]:
    """Greedy correlation-based selection: features that correlate with the class, not with each other."""
    relevance = _relevance(vectors, classes)
    chosen: list[int] = []
    with_chosen, among_chosen = np.zeros(vectors.shape[1]), 0.0
    for size in range(1, min(count, vectors.shape[1]) + 1):
        merit = (relevance[chosen].sum() + relevance) / np.sqrt(size + 2 * (among_chosen + with_chosen))
        merit[chosen] = -np.inf
        chosen.append(int(merit.argmax()))
        among_chosen += with_chosen[chosen[-1]]
        with_chosen += np.abs(vectors[:, chosen[-1]] @ vectors) / len(vectors)
    return chosen


def _relevance(vectors: Vectors, classes: Classes) -> NDArray[np.floating]:
    """The correlation ratio of each standardised feature with the class."""
    members = (vectors[classes == label] for label in np.unique(classes))
    return np.sqrt(sum(len(rows) * rows.mean(axis=0) ** 2 for rows in members) / len(vectors))


def _fit_and_predict(name: str, train: Vectors, classes: Classes, test: Vectors, seed: int) -> Classes:
    model = _model(name, len(train), seed)
    # Boosting's threads spin while they wait, so beside a busy program they are far slower than one.
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1, "openmp"):
        if name not in ("forest", "extra_trees"):
            return model.fit(train, classes).predict(test)
        # Every node of a tree holds a number for each class, so a forest is grown a few trees at a time.
        tree_bytes = 2 * len(train) * len(set(classes)) * 8
        parts = min(_TREES, 1 + _TREES * tree_bytes // _FOREST_BYTES)
        votes = np.zeros((len(test), len(set(classes))))
        for part, trees in enumerate(map(len, np.array_split(range(_TREES), parts))):
            model.set_params(n_estimators=trees, random_state=seed ^ part << 16)
            votes += trees * model.fit(train, classes).predict_proba(test)
        return model.classes_[votes.argmax(axis=1)]


def _model(name: str, examples: int, seed: int) -> Any:
    from sklearn import discriminant_analysis, ensemble, linear_model, naive_bayes, svm, tree

    return {
        "lda": discriminant_analysis.LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
        "logistic": linear_model.LogisticRegression(max_iter=200),
        "svm": svm.SVC(C=10),
        "naive_bayes": naive_bayes.GaussianNB(var_smoothing=1e-3),
        "tree": tree.DecisionTreeClassifier(random_state=seed),
        "forest": ensemble.RandomForestClassifier(max_samples=min(examples, 3000), random_state=seed),
        "extra_trees": ensemble.ExtraTreesClassifier(random_state=seed),
        "boosting": ensemble.HistGradientBoostingClassifier(
            learning_rate=0.15,
            max_iter=40,
            max_leaf_nodes=12,
            min_samples_leaf=int(np.clip(examples // 50, 2, 20)),
            l2_regularization=1.0,
            max_features=0.2,
            max_bins=32,
            early_stopping=False,
            random_state=seed,
        ),
    }[name]
