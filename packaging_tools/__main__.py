"""Builds all packages that need no compiler, for any architecture, and the index of their feed."""

import argparse
import sys
from pathlib import Path

from packaging_tools import apk, ipk
from packaging_tools.model import PackagingError
from packaging_tools.nfpm import source_date_epoch
from packaging_tools.packages import all_packages

FORMATS = {"apk": apk, "ipk": ipk}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m packaging_tools", description=__doc__)
    parser.add_argument("format", choices=FORMATS)
    parser.add_argument("directory", type=Path, help="where the packages go")
    options = parser.parse_args()
    builder, directory = FORMATS[options.format], options.directory
    try:
        directory.mkdir(parents=True, exist_ok=True)
        epoch = source_date_epoch()
        built = []
        for package in all_packages().values():
            # Two versions side by side would both match the wildcard in an install command.
            for old in directory.glob(f"{package.name}[-_][0-9]*.{options.format}"):
                old.unlink()
            built.append(builder.build(package, directory, epoch))
        for file in (*built, builder.write_index(built, directory, epoch)):
            print(f"{file.stat().st_size / 1024:6.1f} KiB  {file}")
    except (OSError, ValueError, PackagingError) as error:
        sys.exit(f"cannot build the packages: {error}")


if __name__ == "__main__":
    main()
