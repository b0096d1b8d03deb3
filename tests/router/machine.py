"""QEMU's Malta board with a MIPS 24K, 64 MB of RAM, NOR flash that outlasts a power cut, and no network."""

import asyncio
import os
import re
import subprocess

MIB = 1 << 20
RAM_MIB = 64
FLASH_MIB = 2
# The flash is a part of the memory that Linux is told to leave alone. QEMU uses both ends for booting.
FLASH_AT_MIB = 40
# While counting, each instruction moves the machine's clock on by this much, however busy the host is.
NS_PER_INSTRUCTION = 8
PATIENCE_S = 300


class Machine:
    def __init__(self, image, directory, serial_devices):
        self._image = image
        self._devices = serial_devices
        self._memory = directory / "memory"
        self._process = None
        self._write_memory(b"\xff" * FLASH_MIB * MIB)

    def flash(self):
        with open(self._memory, "rb") as memory:
            return os.pread(memory.fileno(), FLASH_MIB * MIB, FLASH_AT_MIB * MIB)

    def _write_memory(self, flash):
        with open(self._memory, "wb") as memory:
            memory.truncate((RAM_MIB + FLASH_MIB) * MIB)
            os.pwrite(memory.fileno(), flash, FLASH_AT_MIB * MIB)

    async def boot(self, counting=False):
        """`counting` ties its clock to the instructions, which makes it several times slower."""
        clock = ("-icount", f"shift={NS_PER_INSTRUCTION.bit_length() - 1}", "-rtc", "clock=vm")
        self._write_memory(self.flash())  # nothing else is left of the last run
        size = f"{RAM_MIB + FLASH_MIB}M"
        kernel_options = f"memmap={FLASH_MIB}M${FLASH_AT_MIB}M flash={FLASH_AT_MIB}Mi,{FLASH_MIB}Mi"
        self._process = await asyncio.create_subprocess_exec(
            *("qemu-system-mipsel", "-nodefaults", "-display", "none", "-nic", "none", "-no-reboot"),
            *("-machine", "malta,memory-backend=ram", "-cpu", "24Kf", "-m", size),
            *("-object", f"memory-backend-file,id=ram,size={size},mem-path={self._memory},share=on"),
            *(clock if counting else ()),
            *("-kernel", self._image.kernel, "-initrd", self._image.initrd),
            *("-append", f"console=ttyS0 loglevel=2 panic=-1 nokaslr {kernel_options}"),
            *("-drive", f"file={self._image.root},format=raw,if=virtio,readonly=on", "-serial", "stdio"),
            *(word for device in self._devices for word in ("-serial", os.path.realpath(device))),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        await self._answer()

    async def cut_power(self):
        if self._process and self._process.returncode is None:
            self._process.kill()
            await self._process.wait()

    async def run(self, command):
        """The exit status and the output of one line for the shell."""
        self._process.stdin.write(f"{command}\n".encode())
        return await self._answer()

    async def sh(self, command):
        status, output = await self.run(command)
        assert status == 0, f"{command}: {output}"
        return output

    async def _answer(self):
        lines = []
        async with asyncio.timeout(PATIENCE_S):
            while line := (await self._process.stdout.readline()).decode(errors="replace"):
                if status := re.fullmatch(r"= (\d+)", line.strip()):
                    return int(status[1]), "\n".join(lines).strip()
                lines.append(line.rstrip())
        raise ConnectionError("the machine has stopped:\n" + "\n".join(lines))
