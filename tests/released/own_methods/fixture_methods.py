"""A user's own methods, which some of the saved decoders name. Do not rename anything here."""

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from torch import nn


def log_power(x):
    return np.log(np.mean(x**2, axis=-1))


class Centre(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.mean_ = X.mean(axis=0)
        return self

    def transform(self, X):
        return X - self.mean_


class Linear(nn.Module):
    def __init__(self, n_chans, n_outputs, n_times):
        super().__init__()
        self.dense = nn.Linear(n_chans * n_times, n_outputs)

    def forward(self, x):
        return self.dense(x.flatten(1))
