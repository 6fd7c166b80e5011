"""Know a training recording again, under any name and in any format."""

import numpy as np

from bcirun.core.errors import notify
from bcirun.core.recording import Recording
from bcirun.datasets.fingerprint import are_copies, fingerprint
from bcirun.deploy.trained import TrainedDecoder


def digest(trained: TrainedDecoder, recording: Recording) -> list[float]:
    return list(fingerprint(trained.conformed(recording.excerpt(60))).round(5).tolist())


def warn_if_trained_on(trained: TrainedDecoder, recording: Recording) -> None:
    own = np.array(digest(trained, recording))
    for title, known in trained.digests.items():
        if are_copies(np.array(known), own):
            notify(
                f"{recording.title} was among the training data ({title}), so how well the "
                "decoder does on it says nothing about new recordings."
            )
            return
