"""`famsched.read`: a problem from a file."""

import json
import os
from decimal import Decimal
from pathlib import Path

from famsched.formats.atomic import PathLike
from famsched.model.errors import InputError
from famsched.model.problem import Problem


def read(path: PathLike) -> Problem:
    try:
        return Problem.from_dict(json.loads(Path(path).read_bytes(), parse_float=Decimal))
    except InputError as error:
        raise error.within(os.fspath(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
