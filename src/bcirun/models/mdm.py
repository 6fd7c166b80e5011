"""Minimum distance to the class means, on the manifold of covariance matrices."""

from typing import Literal

from pyriemann import classification


class MDM(classification.MDM):
    """pyRiemann's classifier, marked as taking covariances so that other input is refused."""

    takes = "covariances"

    def __init__(self, metric: Literal["riemann", "logeuclid", "euclid"] = "riemann") -> None:
        super().__init__(metric=metric)
