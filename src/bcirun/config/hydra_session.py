"""Start Hydra with a user's folders ahead of ours. This alone uses Hydra's private API.

Its public `initialize` functions take one folder, and `hydra.searchpath` can only add others
behind it. A user's option must hide ours of the same name, so their folders must come first.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.global_hydra import GlobalHydra


@contextmanager
def hydra_session(config_dirs: Sequence[Path]) -> Iterator[None]:
    """Hydra's state is global, and the caller may be a Hydra program, so its own is put back."""
    search_path = create_config_search_path("pkg://bcirun_conf")
    for folder in reversed(config_dirs):
        search_path.prepend("user", f"file://{folder}")
    state = GlobalHydra.instance()
    outer, state.hydra = state.hydra, None
    try:
        Hydra.create_main_hydra2("bci-run", search_path)
        yield
    finally:
        state.hydra = outer
