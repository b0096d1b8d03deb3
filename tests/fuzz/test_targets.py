"""`make fuzz` is not part of the suite, so this keeps its targets in step with the code."""

import subprocess
import sys


def test_every_target_takes_its_first_seed():
    """In a process of its own, since the targets take over the log and keep an event loop."""
    command = [sys.executable, "-m", "tests.fuzz", "--check"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
