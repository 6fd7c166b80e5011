from . import features as features
from . import models as models
from .api.audit import audit as audit
from .api.evaluate import evaluate as evaluate
from .api.load import load as load
from .api.run import run as run
from .core.errors import UserError as UserError
