"""Scripts in a fresh interpreter."""

import os
import subprocess
import sys


def run_script(script, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=200,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
