"""Find the keys of a user's experiment files that would do nothing."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from bcirun.config.catalogue import GROUPS, options
from bcirun.config.compose import BUILT_IN
from bcirun.config.experiment import Experiment
from bcirun.config.settings import SETTING_ROOTS
from bcirun.core.errors import suggest


def unread_keys(experiments: Sequence[Experiment], overrides: Sequence[str]) -> Iterator[str]:
    """A warning for each. They are no errors, as a file may hold keys for another program."""
    if not (folders := experiments[0].composer.config_dirs):
        return
    known = [*BUILT_IN.root(None)[0], *GROUPS, "sweep"]
    options_and_command = " ".join([*_own_files(folders), *overrides])
    for experiment in experiments:
        texts = options_and_command + repr(experiment.composer.root(experiment.name or None))
        for key in map(str, experiment.root):
            if key not in known and not re.search(rf"\$\{{[^}}]*\b{re.escape(key)}\b", texts):
                owner = f"experiment={experiment.name}" if experiment.name else "config.yaml"
                yield f"{owner} sets {key}, which nothing reads. {suggest(key, known)}"
    first, *others = experiments
    for other in others:
        for key in (key for key in SETTING_ROOTS if other.root[key] != first.root[key]):
            yield (
                f"{key} holds for the whole command, so that of experiment={first.name} is used "
                f"for {other.name} too."
            )


def _own_files(folders: Sequence[Path]) -> Iterator[str]:
    for group in GROUPS:
        for path in options(group, folders).values():
            if any(map(path.is_relative_to, folders)):
                yield path.read_text(encoding="utf-8", errors="replace")
