"""Times one command with this checkout and with the first release, which it takes from git."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "3c7a611"


def seconds_now_and_then(*arguments):
    """The arguments are Python's. What they run prints its own CPU seconds."""
    here = Path(__file__).resolve().parent
    archive = subprocess.check_output(["git", "-C", here.parent, "archive", RELEASE])
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(release, filter="data")
        environments = (os.environ | {"PYTHONPATH": str(path)} for path in (here.parent, release))
        return [
            float(subprocess.check_output([sys.executable, *arguments], env=environment))
            for environment in environments
        ]
