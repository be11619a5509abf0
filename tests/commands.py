"""Running the command in this process, as a shell would see it."""

import contextlib
import io
import json
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from famsched.cli import main

EXAMPLES = Path(str(files("famsched"))) / "examples"
SEVEN_JOBS = EXAMPLES / "seven-jobs.json"


class Result(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out)


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    status = 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code or 0
    return Result(status, out.getvalue(), err.getvalue())
