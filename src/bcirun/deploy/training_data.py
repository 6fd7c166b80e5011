"""Know a training recording again, under any name and in any format."""

import numpy as np

from bcirun.core.errors import notify
from bcirun.core.recording import Recording
from bcirun.datasets.copies import copies, fingerprint
from bcirun.deploy.trained import TrainedDecoder

DIGEST_LENGTH = 64


def digest(trained: TrainedDecoder, recording: Recording) -> list[float]:
    """A random projection of the fingerprint. It keeps likeness, and holds none of the signal."""
    vector = fingerprint(trained.conformed(recording.excerpt(60)))
    projected = np.random.RandomState(0).standard_normal((DIGEST_LENGTH, len(vector))) @ vector
    return list((projected / (np.linalg.norm(projected) or 1)).round(5).tolist())


def warn_if_trained_on(trained: TrainedDecoder, recording: Recording) -> None:
    own = np.array(digest(trained, recording))
    for title, known in trained.digests.items():
        if any(True for _ in copies([np.array(known), own])):
            notify(
                f"{recording.title} was among the training data ({title}), so how well the "
                "decoder does on it says nothing about new recordings."
            )
            return
