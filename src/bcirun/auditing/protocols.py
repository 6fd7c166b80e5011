"""The protocols that checks put in place of the user's, and the pipelines that tuning tries."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bcirun.core.errors import UserError
from bcirun.evaluation.cohort import load_windows, prepare_cohort
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.given_folds import GivenFolds
from bcirun.evaluation.held_out import LeaveOneOut
from bcirun.evaluation.protocol import Protocol
from bcirun.evaluation.shuffled import KFold


def with_usable_protocol(evaluation: Evaluation, protocol: Protocol) -> Evaluation:
    """Later checks build on this one, so a UserError says now if some subject cannot be split."""
    changed = replace(evaluation, protocol=protocol)
    for subjects in changed.cohorts:
        prepare_cohort(changed, subjects, fit=False).folds(repeat=0)
    return changed


def unpooled_protocol(evaluation: Evaluation) -> Protocol:
    """The protocol with one model a subject, unless it holds subjects out or they are too small.

    A confound can differ from person to person. A pooled decoder that is not linear learns each
    person's own, where a pooled control would see them cancel.
    """
    protocol = evaluation.protocol
    if protocol.pooled and len(evaluation.source.subjects) > 1:
        with suppress(UserError):  # A protocol that holds subjects out refuses the change.
            return with_usable_protocol(evaluation, _for_one_subject(evaluation)).protocol
    return protocol


def _for_one_subject(evaluation: Evaluation) -> Protocol:
    protocol = evaluation.protocol
    if not isinstance(protocol, GivenFolds):
        return replace(protocol, pooled=False)
    subject = load_windows(evaluation, evaluation.cohorts[0]).samples.rows["subject"]
    if not any(np.isin(subject[test], subject[train]).any() for train, test in protocol.given):
        return protocol
    settings = protocol.common_settings
    ours = LeaveOneOut(by="run", **settings) if protocol.holds_out_runs else KFold(**settings)
    return replace(ours, pooled=False)
