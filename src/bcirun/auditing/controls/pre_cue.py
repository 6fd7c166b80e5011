"""Band powers from before the cue, when the person cannot know the class yet."""

from dataclasses import dataclass, replace

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import require_signal, with_fixed_classifier
from bcirun.auditing.significance import shuffled_within_runs
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import Control

_LEAD_SECONDS = 0.5


@dataclass(eq=False)
class WellBeforeCue(Step):
    """Leaves out the end of a window that ends at the cue, up to a share of it.

    Where the marker is the movement's onset, the brain runs ahead of it. And a zero-phase filter
    smears the response back in time.
    """

    most: float
    """The largest share of the window that is left out."""

    def transform(self, samples: Samples) -> Samples:
        n_times = samples.x.shape[-1]
        n_left_out = min(round(_LEAD_SECONDS * samples.sfreq), int(self.most * n_times))
        return replace(samples, x=samples.x[:, :, : n_times - n_left_out])


def before_cue(evaluation: Evaluation, features: Step, most_left_out: float) -> Evaluation:
    """A control with these features of the signal before each cue."""
    require_signal(evaluation)
    control = with_fixed_classifier(evaluation, {"steps": [WellBeforeCue(most_left_out), features]})
    return replace(control, source=control.source.before_cue())


def pre_cue(evaluation: Evaluation) -> Evaluation:
    # The taper of the band powers gives the end little weight anyway.
    return before_cue(evaluation, Control("bands"), most_left_out=0.1)


CHECK = Check(
    position=10,
    label="signal before the cue",
    apply=pre_cue,
    sees="It sees band powers in the pause before the cue.",
    meaning="The class is known before the cue, from the order of trials or from what the last "
    "trial left behind.",
    confound="the signal before the cue",
    advice="Record the classes in a random order, with longer pauses.",
    test=shuffled_within_runs,
)
