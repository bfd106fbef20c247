"""The shared secret of a server and its clients.

It is never an argument, since any user can list those.
"""

import os
import re
from pathlib import Path

from onboard.formats.errors import InputError

VARIABLE = "ONBOARD_TOKEN"
MAKE_ONE = "Make one with 'openssl rand -hex 16'"


def read_token(file: Path | None) -> str | None:
    """From the file, or else the environment.

    Nothing slows a guesser down, so a short one is refused.
    """
    if file is None and not os.environ.get(VARIABLE):
        return None
    try:
        token = (file.read_text("ascii", "replace") if file else os.environ[VARIABLE]).strip()
    except OSError as error:
        raise InputError(f"cannot read the token: {error.strerror}", MAKE_ONE, file=file) from None
    if not re.fullmatch(r"[!-~]{16,256}", token):
        problem = "a token is 16 to 256 ASCII characters with no spaces"
        raise InputError(problem, MAKE_ONE, file=file, key="" if file else VARIABLE)
    return token
