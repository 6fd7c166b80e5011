"""The top of the ladder: the evaluation as the user set it up."""

from bcirun.auditing.check import Check

CHECK = Check(0, "as given", lambda evaluation: evaluation)
