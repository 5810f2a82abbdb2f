"""Places to write caches and scratch files, also in a read-only install without a home folder."""

from __future__ import annotations

import atexit
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import SolverError

_SHARED_MEMORY = "/dev/shm"
"""Writable even in a container whose whole file system is read-only."""


@contextmanager
def scratch_folder() -> Iterator[str]:
    """A temporary folder, or an error that says how to provide one."""
    with _explained():
        folder = tempfile.TemporaryDirectory(prefix="pipebound-", ignore_cleanup_errors=True)
    with folder as name:
        yield name


@contextmanager
def scratch_file(content: bytes = b"") -> Iterator[Path]:
    """A closed temporary file. It costs a sixth of a folder, and far less on a busy disk."""
    with _explained():
        descriptor, name = tempfile.mkstemp(prefix="pipebound-")
    try:
        with _explained(), os.fdopen(descriptor, "wb") as file:
            file.write(content)
        yield Path(name)
    finally:
        with suppress(OSError):
            Path(name).unlink()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SolverError(
            f"no folder for temporary files can be written ({error.strerror}); set TMPDIR to one"
        ) from None


def redirect_caches() -> None:
    """Give Numba, Matplotlib and IDAES a temporary folder, if their usual ones cannot be written.

    Numba and IDAES would fail on import. A variable that the user has set is left alone, and
    worker processes inherit the others.
    """
    if sys.platform == "win32":
        return
    if not _temporary_folder() and _writable(_SHARED_MEMORY):
        os.environ["TMPDIR"] = _SHARED_MEMORY
    home = os.environ.get("HOME", "")
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if sys.platform == "darwin":
        caches = f"{home}/Library/Caches"
    has_home = os.path.isdir(home)  # noqa: PTH112
    has_caches = _writable(caches) or (has_home and _can_make(caches))
    usable = {
        "NUMBA_CACHE_DIR": has_caches or _can_make(Path(__file__).with_name("__pycache__")),
        "MPLCONFIGDIR": has_caches or os.path.isdir(f"{home}/.config/matplotlib"),  # noqa: PTH112
        "IDAES_DATA": has_home and (_can_make(f"{home}/.idaes") or _is_set_up(f"{home}/.idaes")),
    }
    wanted = [name for name, fine in usable.items() if not fine and name not in os.environ]
    with suppress(OSError):  # `scratch_file` explains, once a network is read
        folder = _own_folder() if wanted else Path()
        os.environ.update({name: str(folder / name.lower()) for name in wanted})
    if wanted and (numba := sys.modules.get("numba")):
        numba.config.reload_config()


def _temporary_folder() -> bool:
    chosen = (os.environ.get(name, "") for name in ("TMPDIR", "TEMP", "TMP"))
    return any(map(_writable, (*chosen, "/tmp", "/var/tmp")))


def _own_folder() -> Path:
    """One that lasts from run to run. Numba runs what it finds there, so it must be ours alone."""
    assert sys.platform != "win32"
    folder = Path(tempfile.gettempdir(), f"pipebound-cache-{os.geteuid()}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if (
            stat.S_ISDIR(found.st_mode)
            and found.st_uid == os.geteuid()
            and not found.st_mode & 0o77
        ):
            return folder
    folder = Path(tempfile.mkdtemp(prefix="pipebound-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _is_set_up(idaes: str) -> bool:
    return all(os.access(f"{idaes}/{part}", os.R_OK) for part in ("bin", "testing"))


def _writable(folder: str | Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)


def _can_make(folder: str | Path) -> bool:
    return _writable(folder if os.access(folder, os.F_OK) else Path(folder).parent)
