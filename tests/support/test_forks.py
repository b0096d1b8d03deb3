import os
import subprocess
import sys
from pathlib import Path

import pytest

CASES = """
import os, warnings, pytest
def test_passes(tmp_path): warnings.warn("mind this")
def test_skips(): pytest.skip("no peer")
def test_last(): print("its output"); {}
"""


@pytest.mark.parametrize(
    ("last", "status", "texts"),
    [
        ("pass", 0, ["2 passed, 1 skipped, 1 warning", "mind this"]),
        ("assert 1 + 1 == 3", 1, ["1 failed, 1 passed", "assert (1 + 1) == 3", "its output"]),
        ("os._exit(0)", 1, ["a worker died", "test_last"]),
    ],
)
def test_each_outcome_in_a_worker_reaches_the_summary_and_the_exit_status(tmp_path, last, status, texts):
    (tmp_path / "test_cases.py").write_text(CASES.format(last))
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "forks", "--forks=2", "--basetemp=temp"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )

    assert done.returncode == status, done.stdout + done.stderr
    assert [text for text in texts if text not in done.stdout] == []
