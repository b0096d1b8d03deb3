"""Runs the init script and the packages' scripts without root and without OpenWrt's programs.

The scripts are copied into a directory, with their absolute paths moved there too, and run in BusyBox's
shell. The check of the configuration is the real one. What procd would be told, and each call of a program
that needs root, is only written down. test_service.py runs the same scripts under the real procd.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

from packaging_tools.model import ROOT
from tests.support.programs import debian_program

_MOVED = re.compile(
    r"(?<![\w/.*}])(?=/(?:etc/(?:config|evsed|init\.d|rc\.common)|var/(?:run|lock|procd|calls|installing)|sys/|usr/(?:bin|lib)/evsed|lib/functions))"
)
_RECORDED = ("chown", "chgrp", "killall", "logger", "python3", "sync", "ubus", "jsonfilter")


class StandInSystem:
    def __init__(self, root):
        self.root = root
        self._shell = [debian_program("busybox"), "ash"]
        for name in ("bin", "etc/config", "var/lock", "var/procd", "sys/class/gpio", "usr/lib/evsed/evsed"):
            (root / name).mkdir(parents=True)
        for folder, names in (
            (Path(__file__).with_name("stand_in_system"), ("etc/rc.common", "lib/functions.sh")),
            (ROOT / "files/evsed", ("etc/init.d/evsed", "usr/lib/evsed/restart-after-install")),
        ):
            for name in names:
                self.add_script(name, (folder / name).read_text())
        for name in _RECORDED:
            self.add_script(f"bin/{name}", f'#!/bin/sh\necho "{name} $*" >>/var/calls')
        self.add_script("bin/pidof", "#!/bin/sh\n[ -e /var/installing ]")
        self.add_script("bin/sleep", "#!/bin/sh\nexec /bin/sleep 0.02")
        self.add_script("bin/uci", "#!/bin/sh\nsed -n 's/^ *option \\([a-z_]*\\) /evsed.a.\\1=/p' \"$3\"")
        self.add_script("usr/bin/evsed", f'#!/bin/sh\ncd {ROOT} && exec {sys.executable} -m evsed "$@"')

    def add_script(self, name, text):
        text = _MOVED.sub(str(self.root), text).replace("-user evsed", "-user daemon")
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if text.startswith("#!/bin/sh /"):
            # The kernel passes only one argument from this line.
            path.with_suffix(".sh").write_text(text)
            text = f'#!/bin/sh\nexec {" ".join(self._shell)} {self.root}/etc/rc.common "$0.sh" "$@"'
        path.write_text(text.replace("#!/bin/sh\n", f"#!{' '.join(self._shell)}\n", 1))
        path.chmod(0o755)
        return path

    def run(self, program, *arguments, **variables):
        environment = {**os.environ, "PATH": f"{self.root}/bin:{os.environ['PATH']}", **variables}
        return subprocess.run(
            [self.root / program, *arguments], env=environment, capture_output=True, text=True, check=False
        )

    def service(self, action):
        return self.run("etc/init.d/evsed", action)

    def reboot(self):
        subprocess.run(["rm", "-rf", self.root / "var/run", self.root / "var/procd/instance"], check=True)

    def lines(self, name):
        """With the paths as they are on a router."""
        path = self.root / name
        return path.read_text().replace(str(self.root), "").splitlines() if path.exists() else []

    @property
    def instance(self):
        return self.lines("var/procd/instance")

    @property
    def history(self):
        return self.lines("var/procd/log")
