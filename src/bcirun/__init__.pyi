from . import features as features
from . import models as models
from .commands.load import load as load
from .commands.run import run as run
from .errors import UserError as UserError
