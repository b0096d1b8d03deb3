"""Stands for a router that has only some packages: with_parts.py ABSENT MODULES ARGUMENT...

With the ABSENT modules hidden, it imports MODULES, and then runs the daemon with the arguments.
"""

import importlib
import sys

absent, modules, arguments = set(sys.argv[1].split()), sys.argv[2].split(), sys.argv[3:]


class Hide:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name in absent:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


assert absent.isdisjoint(sys.modules)
sys.meta_path.insert(0, Hide)
for module in modules:
    importlib.import_module(module)
sys.exit(importlib.import_module("evsed.cli.evsed").main(arguments))
