"""A stand-in for /sys/class/tty and /dev, laid out as the kernel does it."""

import os

from evsed.system import usb


class Sysfs:
    def __init__(self, folder, monkeypatch):
        self.tty, self.dev, self._devices = folder / "tty", folder / "dev", folder / "devices"
        for each in (self.tty, self.dev):
            each.mkdir()
        monkeypatch.setattr(usb, "SYSFS_TTY", str(self.tty))
        monkeypatch.setattr(usb, "DEV", str(self.dev))

    def add(self, name, socket="", **files):
        """Returns the device's path, for the caller to create. `socket` is such as 1-1.2:1.0."""
        adapter = self._devices / "usb1" / (socket.partition(":")[0] or name)
        device = adapter / socket / name if name.startswith("ttyUSB") else adapter / socket
        device.mkdir(parents=True, exist_ok=True)
        if socket:
            for file, text in {"idVendor": "0403", "manufacturer": "FTDI", "product": "FT232R"}.items():
                (adapter / file).write_text(f"{text}\n")
        (self.tty / name).mkdir(exist_ok=True)
        (self.tty / name / "device").unlink(missing_ok=True)
        os.symlink(device, self.tty / name / "device")
        for file, text in files.items():
            (self.tty / name / file).write_text(f"{text}\n")
        return self.dev / name
