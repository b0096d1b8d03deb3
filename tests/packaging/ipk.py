"""Reads what a package holds, whoever built it."""

import io
import re
import tarfile
from typing import NamedTuple


class Contents(NamedTuple):
    control: dict  # file name: text
    files: dict  # path on the router: (mode, bytes)

    @property
    def fields(self):
        pairs = re.findall(r"^([\w-]+):(.*(?:\n .*)*)", self.control["control"], re.MULTILINE)
        return {name: value.strip() for name, value in pairs if value.strip()}

    @property
    def depends(self):
        """Without libc, which the SDK adds to everything, and with each name once."""
        given = {each.strip() for each in self.fields["Depends"].split(",")} - {"", "libc"}
        return given - {each.split()[0] for each in given if "(" in each}


def read_ipk(path):
    parts = _read_tar(path.read_bytes())
    control = _read_tar(parts["/control.tar.gz"][1])
    return Contents(
        {name[1:]: data.decode() for name, (_, data) in control.items()}, _read_tar(parts["/data.tar.gz"][1])
    )


def read_apk(path):
    """The control files, and the others. Its two gzip streams read as one archive."""
    members = {f"/{name.lstrip('/')}": each for name, each in _read_tar(path.read_bytes(), "").items()}
    control = {name[2:]: data.decode() for name, (_, data) in members.items() if name.startswith("/.")}
    return Contents(control, {name: each for name, each in members.items() if not name.startswith("/.")})


def read_directory(path):
    data = path / "data"
    return Contents(
        {file.name: file.read_text() for file in (path / "control").iterdir()},
        {
            f"/{file.relative_to(data)}": (file.stat().st_mode & 0o777, file.read_bytes())
            for file in data.rglob("*")
            if file.is_file()
        },
    )


def _read_tar(data, prefix="."):
    with tarfile.open(fileobj=io.BytesIO(data)) as tar:
        return {
            member.name.removeprefix(prefix): (member.mode, tar.extractfile(member).read())
            for member in tar
            if member.isfile()
        }
