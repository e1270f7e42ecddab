"""Writes files as a program that runs as root should."""

import os
import stat
import sys
import tempfile
from pathlib import Path

from topologies.base.errors import InputError


def make_folder(folder: Path) -> None:
    """Fails before the work, and not after it, if nothing could be saved there."""
    try:
        for part in (*reversed(folder.parents), folder):
            if not part.is_dir():
                part.mkdir()
                _give_to_user(part)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot save results there: {error.strerror}") from None


def write_new_file(path: Path, content: bytes) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already; choose another name")
    write_file(path, content)


def write_file(path: Path, content: bytes) -> None:
    """Whole or not at all; a link in its place is replaced, never followed."""
    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as file:
            file.write(content)
            if sys.platform != "win32":
                os.fchmod(file.fileno(), 0o644)
        _give_to_user(Path(file.name))
        Path(file.name).replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _give_to_user(path: Path) -> None:
    """Under sudo, files belong to whoever typed the command, in folders open to them."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if sys.platform != "win32" and user.isdigit() and group.isdigit() and os.geteuid() == 0:
        folder = path.parent.stat()
        if folder.st_uid == int(user) or folder.st_mode & stat.S_IWOTH:
            os.chown(path, int(user), int(group), follow_symlinks=False)
