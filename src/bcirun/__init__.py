"""Run EEG and ECoG movement-decoding experiments, and find out which scores are real."""

import lazy_loader

from bcirun.core.user_cache import keep_compiled_code_out_of_the_package

keep_compiled_code_out_of_the_package()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
