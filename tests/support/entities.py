"""Panels of entities and series of labels, whose true structure is known."""

import numpy as np
import pandas as pd
from scipy import signal

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._containers.labelled_model import Calendar
from sktime_vstap._containers.members import read_members

DIMS = {"instance_dim": "id", "time_dim": "t"}


def cube(count, length, width=1, share=0.5, memory=0.5, seed=0):
    """(count, length, width) unit normals: a level with this ``share``, and an AR(1) about it."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((count, length + 50, width))
    within = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=1)[:, 50:]
    return np.sqrt(share) * rng.standard_normal((count, 1, width)) + np.sqrt(1 - share) * within


def long(values):
    """The long table of a cube, whose columns are "a", "b" and so on."""
    _, length, width = values.shape
    table = pd.DataFrame(values.reshape(-1, width), columns=list("abcdefgh"[:width]))
    return table.assign(id=table.index // length, t=table.index % length)


def record_of_table(X, gap=1):
    record, members = read_members(X, gap, "t", "id")
    return Calendar.find(members).locate(record, members.time).load()


def fitted(X, order=1, **params):
    return VSTAPSurrogate(order, random_effects=True, random_state=0, **DIMS, **params).fit(X)


def between(X, column):
    return X.groupby("id")[column].transform("mean").var() / X[column].var()


def chain(length, shares, stay, seed=0):
    """A Markov chain that keeps its label with the chance ``stay``, or else draws one anew."""
    rng = np.random.default_rng(seed)
    spell = np.cumsum(rng.random(length) > stay)
    return rng.choice(len(shares), spell.max() + 1, p=shares)[spell]


def change_rate(labels):
    labels = np.asarray(labels)
    return np.mean(labels[1:] != labels[:-1])
