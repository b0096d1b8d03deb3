"""`python -m generators` writes the generated files, and with `--check` only says which are stale."""

import argparse
import sys

from generators import ROOT
from generators.files import stale_files
from generators.sections import DeclarationError


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m generators", description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a file is stale")
    check = parser.parse_args().check
    try:
        stale = stale_files()
    except DeclarationError as error:
        print(f"generators: {error}", file=sys.stderr)
        return 1
    for path, text in stale.items():
        if check:
            print(f"{path.relative_to(ROOT)} is stale; run: make generate", file=sys.stderr)
        else:
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")
            print(f"wrote {path.relative_to(ROOT)}")
    return 1 if check and stale else 0


if __name__ == "__main__":
    sys.exit(main())
