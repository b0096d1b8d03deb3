"""The layout of the commands' help."""

import os
from argparse import HelpFormatter


def formatter(prog: str) -> HelpFormatter:
    """argparse would import shutil, and with it three compression libraries, to learn the width."""
    columns = os.get_terminal_size(1).columns if os.isatty(1) else 0
    return HelpFormatter(prog, width=(columns or 80) - 2)
