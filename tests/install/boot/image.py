"""The guest's disk: a small Debian 12 with no Keelwatch package. It is made once, and kept in a cache."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[3]
CACHE = Path(os.environ.get("KEELWATCH_BOOT_CACHE", Path.home() / ".cache/keelwatch-boot"))
OLD_RELEASE = "915f588"  # 0.1.0, which had no package
OLD_PROGRAM = "/opt/installed-by-hand"  # where its /opt/keelwatch waits for the step that needs it
_PACKAGES = (
    "linux-image-amd64,tiny-initramfs,systemd-sysv,udev,kmod,e2fsprogs,python3-venv,"
    "sudo,iproute2,can-utils,mosquitto,curl,socat"
)
# Emulation is slow, so the guest loads no module that it does not need, and starts no other service.
_BOOT_MODULES = "virtio_pci,virtio_blk,crc32c_generic,ext4"
_MASKED = (
    "getty.target apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer e2scrub_all.timer "
    "e2scrub_reap.service fstrim.timer systemd-udev-trigger.service systemd-binfmt.service "
    "systemd-pstore.service modprobe@drm.service modprobe@fuse.service modprobe@dm_mod.service "
    "modprobe@loop.service modprobe@efi_pstore.service modprobe@configfs.service"
)
_FILES = {
    "etc/hostname": "bridge\n",
    "etc/hosts": "127.0.0.1 localhost bridge\n",
    "etc/fstab": "/dev/vda / ext4 defaults 0 1\n",
    "etc/apt/sources.list": "",
    # Each line on the fourth serial port is a command in base64. The answer is its exit code and output.
    "usr/local/sbin/serve-commands": """\
udevadm trigger --action=add --subsystem-match=tty --sysname-match='ttyS*' --settle
exec <>/dev/ttyS3 >&0
stty raw -echo 115200
echo ready
while read -r line; do
    sh -ec "$(echo "$line" | base64 -d)" </dev/null >/run/answer 2>&1
    echo "$? $(base64 -w0 /run/answer)"
done
""",
    "etc/systemd/system/serve-commands.service": """\
[Service]
ExecStart=/bin/sh /usr/local/sbin/serve-commands
Environment=LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive
[Install]
WantedBy=multi-user.target
""",
}


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, **options)


def debian():
    """The folder that holds the kernel, the initrd and the disk."""
    folder = CACHE / f"debian-{hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:12]}"
    if not (folder / "disk.img").exists():
        for outdated in CACHE.glob("debian-*"):
            shutil.rmtree(outdated)
        folder.mkdir(parents=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            root = Path(scratch, "root")
            Path(scratch).chmod(0o755)
            _bootstrap(root)
            _install_old_release(root)
            shutil.copy(next(root.glob("boot/vmlinuz-*")), folder / "kernel")
            shutil.move(root / "initrd", folder / "initrd")
            make_disk(root, Path(scratch, "disk.img"), "4G")
            Path(scratch, "disk.img").rename(folder / "disk.img")
    return folder


def make_disk(folder, disk, size):
    disk.unlink(missing_ok=True)
    run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0", "-d", folder, disk, size, stdout=subprocess.DEVNULL)


def _bootstrap(root):
    """From the mirror that this computer's own apt uses."""
    ask = ("apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Codename: bookworm")
    mirror = run(*ask, capture_output=True, text=True).stdout.split()[0]
    run("mmdebstrap", "--variant=apt", f"--include={_PACKAGES}", "bookworm", root, mirror)
    for name, text in _FILES.items():
        (root / name).write_text(text)
    version = next(root.glob("lib/modules/*")).name
    run("chroot", root, "mktirfs", "-o", "/initrd", "-m", "no", "-M", "no",
        f"--include-modules={_BOOT_MODULES}", version)  # fmt: skip
    run("systemctl", "-q", f"--root={root}", "enable", "serve-commands")
    run("systemctl", "-q", f"--root={root}", "disable", "mosquitto")
    run("systemctl", "-q", f"--root={root}", "mask", *_MASKED.split())
    run("systemd-machine-id-setup", f"--root={root}")


def _install_old_release(root):
    """As that release's manual says. It is done here, because pip takes many minutes in the guest."""
    source, builder = root.parent / "old", root.parent / "builder"
    source.mkdir()
    run(
        "tar", "-xC", source, input=run("git", "-C", ROOT, "archive", OLD_RELEASE, capture_output=True).stdout
    )
    run("/usr/bin/python3", "-m", "venv", builder)
    run(builder / "bin/pip", "wheel", "--quiet", "--wheel-dir", root / "wheelhouse", source)
    inside = ("env", "-i", "PATH=/usr/sbin:/usr/bin", "chroot", root)
    run(*inside, "python3", "-m", "venv", "/opt/keelwatch")
    run(*inside, "/opt/keelwatch/bin/pip", "install", "-q", "--no-index", "-f", "wheelhouse", "keelwatch")
    run(*inside, "mv", "/opt/keelwatch", OLD_PROGRAM)
    shutil.rmtree(root / "wheelhouse")
