"""The error and the warning that programs may catch."""

from bcirun.core.errors import Notice, UserError

__all__ = ["Notice", "UserError"]
