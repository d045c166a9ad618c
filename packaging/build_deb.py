"""Builds Keelwatch's package for Debian 12. Run it with that system's own Python: `make deb`.

The package is a virtual environment in /usr/lib/keelwatch. It holds every library, as published wheels,
so nothing is compiled, and any processor's package can be built on any other.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
HOME = "usr/lib/keelwatch"
LIBRARIES = f"{HOME}/lib/python3.11/site-packages"
PROCESSORS = {"amd64": "x86_64", "arm64": "aarch64"}
_GLIBC_MINOR = 36  # Debian 12's
_SCRIPTS = ("preinst", "postinst", "prerm", "postrm")
_COPIED = {
    "systemd/*.service": "lib/systemd/system/{name}",
    "systemd/*.sysusers": "usr/lib/sysusers.d/{stem}.conf",
    "systemd/*.tmpfiles": "usr/lib/tmpfiles.d/{stem}.conf",
    "README.md": "usr/share/doc/keelwatch/{name}",
    "docs/*.md": "usr/share/doc/keelwatch/docs/{name}",
    "docs/*.svg": "usr/share/doc/keelwatch/docs/{name}",
    "docs/*.png": "usr/share/doc/keelwatch/docs/{name}",
}
_COMPLETIONS = {
    "bash": "usr/share/bash-completion/completions/keelwatch",
    "zsh": "usr/share/zsh/vendor-completions/_keelwatch",
    "fish": "usr/share/fish/vendor_completions.d/keelwatch.fish",
}
_COMPLETE = """\
import sys, click.shell_completion as shells
print(shells.get_completion_class(sys.argv[1])(None, {}, "keelwatch", "_KEELWATCH_COMPLETE").source())
"""
# -I: a user's own PYTHONPATH and libraries must not change the figures.
_LAUNCHER = f"""\
#!/{HOME}/bin/python -I
from keelwatch.cli.main import main

main()
"""


def build(architecture: str, folder: Path) -> Path:
    package = folder / f"keelwatch_{PROJECT['version']}_{architecture}.deb"
    with tempfile.TemporaryDirectory(prefix="keelwatch-deb-") as name:
        scratch, tree = Path(name), Path(name, "tree")
        _add_libraries(tree, scratch, architecture)
        _add_completions(tree)
        add_own_files(tree)
        if found := files_that_name(tree, [scratch, ROOT / "daemon", ROOT / "packaging"]):
            sys.exit(f"{found[0]} names a folder of this computer, which the ship's does not have")
        add_control(tree, architecture)
        folder.mkdir(parents=True, exist_ok=True)
        _run("dpkg-deb", "--root-owner-group", "-Zzstd", "-z9", "--build", tree, scratch / package.name)
        shutil.move(scratch / package.name, package)
    return package


def _add_libraries(tree: Path, scratch: Path, architecture: str) -> None:
    libraries, pip, wheels = tree / LIBRARIES, scratch / "builder/bin/pip", scratch / "wheels"
    _run(sys.executable, "-m", "venv", scratch / "builder")
    _run(pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", wheels, ROOT)
    extras = ",".join(extra for extra in PROJECT["optional-dependencies"] if extra != "dev")
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, _GLIBC_MINOR + 1))]
    _run(
        *(pip, "install", "--quiet", "--no-compile", "--only-binary=:all:", "--target", libraries),
        *(f"--platform={tag}_{PROCESSORS[architecture]}" for tag in tags),
        f"{next(wheels.glob('*.whl'))}{f'[{extras}]' if extras else ''}",
    )
    # sqlite-utils asks for pip, but only for its own command line.
    for unused in [
        libraries / "bin",
        libraries / "pip",
        *libraries.glob("pip-*"),
        *libraries.glob("numpy/**/tests"),
    ]:
        shutil.rmtree(unused)
    for origin in libraries.glob("*.dist-info/direct_url.json"):
        origin.unlink()
    # The service cannot write its own bytecode. With a hash in place of a date, no clock can outdate it.
    _run(
        *(sys.executable, "-m", "compileall", "-q", "--invalidation-mode=unchecked-hash"),
        *("-s", tree, "-p", "/", libraries),
    )


def _add_completions(tree: Path) -> None:
    for shell, place in _COMPLETIONS.items():
        script = _run(sys.executable, "-B", "-c", _COMPLETE, shell, cwd=tree / LIBRARIES)
        _write(tree / place, script)


def add_own_files(tree: Path) -> None:
    _write(tree / "usr/bin/keelwatch", _LAUNCHER, 0o755)
    _write(tree / HOME / "pyvenv.cfg", "home = /usr/bin\ninclude-system-site-packages = false\n")
    (tree / HOME / "bin").mkdir()
    (tree / HOME / "bin/python").symlink_to("/usr/bin/python3.11")
    for pattern, place in _COPIED.items():
        for file in ROOT.glob(pattern):
            copy = tree / place.format(name=file.name, stem=file.stem)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def files_that_name(tree: Path, folders: list[Path]) -> list[Path]:
    names = [os.fsencode(folder) for folder in folders]
    return [file for file, data in _contents(tree).items() if any(name in data for name in names)]


def add_control(tree: Path, architecture: str) -> None:
    source, files = ROOT / "packaging/debian", _contents(tree)
    fields = {
        "version": PROJECT["version"],
        "architecture": architecture,
        "size_kb": sum(len(data) // 1024 + 1 for data in files.values()),
        "description": PROJECT["description"],
    }
    _write(tree / "DEBIAN/control", (source / "control").read_text().format_map(fields))
    # The package's files are not there when the first and last scripts run, so each carries the shared part.
    shared = (source / "shared.sh").read_text()
    for name in _SCRIPTS:
        _write(tree / "DEBIAN" / name, f"{shared}\n{(source / name).read_text()}", 0o755)


def _contents(tree: Path) -> dict[Path, bytes]:
    return {
        path.relative_to(tree): os.fsencode(path.readlink()) if path.is_symlink() else path.read_bytes()
        for path in sorted(tree.rglob("*"))
        if path.is_symlink() or path.is_file()
    }


def _write(path: Path, text: str, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    path.chmod(mode)


def _run(*command: str | Path, cwd: Path | None = None) -> str:
    # With PYTHONPATH set, pip would take what it finds there for installed.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, cwd=cwd, env=environment)
    if done.returncode:
        sys.exit(f"{done.stdout}The package was not built, because {Path(command[0]).name} failed")
    return done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--architecture", choices=PROCESSORS, default="amd64")
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="the folder for the package")
    options = parser.parse_args()
    if sys.version_info[:2] != (3, 11) or not shutil.which("dpkg-deb"):
        sys.exit("Build the package on Debian 12. It needs that system's Python 3.11 and dpkg-deb.")
    os.umask(0o022)
    print(build(options.architecture, options.out))


if __name__ == "__main__":
    main()
