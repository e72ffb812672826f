"""`Caution` lives in `requirements`."""

from hil.run.requirements import Caution as Caution
