"""Cross-validation in which the choice of scale, and any scaling, see the training rows only."""

from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import (
    LeaveOneOut,
    RepeatedStratifiedKFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from monitor.arrays import Floats, Ints
from reproduction.curves import auc


def labelled(*groups: Floats) -> tuple[Floats, Ints]:
    """The groups' rows in one table, and for each row the index of its group."""
    return np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))


def fisher(classes: int = 2) -> Any:
    """Fisher's discriminant, with equal priors, so that a small group counts as much as a large."""
    return LinearDiscriminantAnalysis(priors=np.full(classes, 1 / classes))


def at_best_scale(classifier: Any, with_scale_1: bool = False) -> Any:
    """`classifier`, given the scale whose AUC is furthest from chance."""
    choice = SelectKBest(_scale_1_first, k=2) if with_scale_1 else SelectKBest(_separation, k=1)
    return make_pipeline(choice, StandardScaler(), classifier)


def _separation(features: Floats, labels: Ints) -> Floats:
    return np.abs(auc(features[labels == 0], features[labels == 1]) - 0.5)


def _scale_1_first(features: Floats, labels: Ints) -> Floats:
    return np.concatenate([[1.0], _separation(features[:, 1:], labels)])


def correct_when_left_out(model: Any, features: Floats, labels: Ints) -> Floats:
    """For each row, 1 if a model that was fitted to all the others gets it right."""
    correct: Floats = 1.0 * (cross_val_predict(model, features, labels, cv=LeaveOneOut()) == labels)
    return correct


def ten_by_ten(model: Any, features: Floats, labels: Ints) -> float:
    """The accuracy over ten runs of stratified 10-fold cross-validation."""
    folds = RepeatedStratifiedKFold(n_splits=10, n_repeats=10, random_state=0)
    return float(cross_val_score(model, features, labels, cv=folds, error_score="raise").mean())
