"""A virtual bridge computer with no network. Its serial ports: console, fuel meter, GPS, our commands."""

import base64
import json
import lzma
import os
import socket
import subprocess
import time

from tests.install.boot.image import run

PATIENCE_S = 900  # emulation on a busy computer is very slow
PORTS = ("meter", "gps", "commands")  # ttyS1 to ttyS3
# With norandmaps, a program has the same addresses each time, so QEMU need not translate it again.
_KERNEL_OPTIONS = (
    "root=/dev/vda ro console=ttyS0 quiet no_timer_check "
    "norandmaps mitigations=off init_on_alloc=0 cryptomgr.notests"
)


class Machine:
    def __init__(self, folder, debian):
        self.folder, self._debian, self._qemu = folder, debian, None
        self._kernel = folder / "vmlinux"  # unpacked here, because the guest would take long over it
        packed = (debian / "kernel").read_bytes()
        self._kernel.write_bytes(lzma.LZMADecompressor().decompress(packed[packed.index(b"\xfd7zXZ\0") :]))
        self._listener = listener(folder / "commands")
        self._listener.settimeout(PATIENCE_S)

    def new_disk(self, original=None):
        self.cut_power()
        run("cp", "--sparse=always", original or self._debian / "disk.img", self.folder / "disk.img")

    def save_disk(self, copy):
        self.sh("sync")
        self.cut_power()
        run("cp", "--sparse=always", self.folder / "disk.img", part := copy.with_suffix(".part"))
        part.rename(copy)

    def boot(self, clock="utc", kernel_options=""):
        command = [
            *("qemu-system-x86_64", "-nodefaults", "-display", "none", "-nic", "none", "-m", "1024"),
            *("-accel", os.environ.get("KEELWATCH_BOOT_ACCEL", "tcg"), "-cpu", "Nehalem"),
            *("-rtc", f"base={clock}", "-device", "virtio-rng-pci"),
            *("-kernel", self._kernel, "-initrd", self._debian / "initrd"),
            *("-append", f"{_KERNEL_OPTIONS} {kernel_options}"),
            *("-drive", f"file={self.folder}/disk.img,format=raw,if=virtio"),
            *("-drive", f"file={self.folder}/stick.img,format=raw,if=virtio,readonly=on"),
            *("-chardev", f"file,id=console,path={self.folder}/console.log,append=on"),
            *("-serial", "chardev:console"),
            *(word for port in PORTS for word in ("-serial", f"unix:{self.folder / port}")),
        ]  # fmt: skip
        started_s = time.monotonic()
        self._qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        with self._listener.accept()[0] as connection:
            connection.settimeout(PATIENCE_S)
            self._line = connection.makefile("rwb")
        assert self._line.readline().strip() == b"ready", f"see {self.folder}/console.log"
        self._log(f"Booted in {time.monotonic() - started_s:.0f} s")

    def _log(self, text):
        with (self.folder / "commands.log").open("a") as log:
            print(text, file=log)

    def cut_power(self):
        """All that the guest has not written to its disk is lost."""
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()
            self._qemu = None

    def sh(self, script, code=0):
        """Runs the script as root, and returns its output. With code=None it may end in any way."""
        started_s = time.monotonic()
        self._line.write(base64.b64encode(script.encode()) + b"\n")
        self._line.flush()
        answer = self._line.readline()
        assert answer, f"the guest has stopped; see {self.folder}/console.log"
        ended, _, encoded = answer.partition(b" ")
        output = base64.b64decode(encoded).decode(errors="replace").strip()
        self._log(f"$ {script}\n{output}\n[{int(ended)}, {time.monotonic() - started_s:.0f} s]")
        assert code in (None, int(ended)), f"{script}\n{output}"
        return output

    def ask(self, command):
        return json.loads(self.sh(f"sudo -u keelwatch keelwatch {command} --json"))

    def live(self):
        """The daemon's own answer. It comes much sooner than that of `keelwatch status`."""
        answer = self.sh("socat -u UNIX:/var/lib/keelwatch/ledger.db.live - 2>/dev/null", code=None)
        return json.loads(answer) if answer else None

    def wait(self, condition):
        """Until the daemon answers, and its answer meets the condition."""
        return until(lambda: (live := self.live()) and condition(live) and live)

    def unit(self, name, unit="keelwatch"):
        return self.sh(f"systemctl show --value -p {name} {unit}")


def listener(path):
    server = socket.socket(socket.AF_UNIX)
    server.bind(str(path))
    server.listen()
    return server


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it did not happen in time; see commands.log"
        time.sleep(3)
    return found
