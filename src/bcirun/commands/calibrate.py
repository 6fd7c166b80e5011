"""Calibrate a saved decoder on a new person's recording, and save it again."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from bcirun.commands.predict import Source, open_decoder, passing_on_warnings, read_recordings
from bcirun.core.errors import UserError, listing
from bcirun.deploy import decoder_file
from bcirun.deploy.calibration import calibrated
from bcirun.deploy.destination import require_decoder_or_nothing
from bcirun.sweeps.listener import Listener


def calibrate(source: Source, out: Path, labelled: bool, listener: Listener) -> str:
    """Returns a sentence on what was done."""
    require_decoder_or_nothing(out)
    with passing_on_warnings(listener):
        trained = open_decoder(source.file, source.trusted, source.config_dirs)
        trained, found, settings = read_recordings(trained, source, listener)
        recordings = list(found)
        if len(subjects := dict.fromkeys(recording.subject for recording in recordings)) > 1:
            raise UserError(
                f"A decoder is calibrated for one person, and these are {listing(subjects)}. "
                "Choose one with dataset.subjects."
            )
        with threadpool_limits(settings.threads):
            trained, sentence = calibrated(trained, recordings, labelled)
        decoder_file.save(trained, out)
    return sentence
