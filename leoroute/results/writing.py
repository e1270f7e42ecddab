"""Writes files safely even as root: atomically, not through symbolic links, and for sudo's user."""

import os
import stat
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from topologies.base.errors import InputError


def make_folder(folder: Path) -> None:
    """Makes the folder and checks that it is writable, so that a command can fail early."""
    try:
        for part in (*reversed(folder.parents), folder):
            if not part.is_dir():
                part.mkdir()
                give_to_user(part)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot save results there: {error.strerror}") from None


def write_new_file(path: Path, content: bytes) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already; choose another name")
    write_file(path, content)


def write_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Writes the file atomically. A symbolic link at `path` is replaced, never followed."""
    partial = None
    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as file:
            partial = Path(file.name)
            file.writelines([content] if isinstance(content, bytes) else content)
            if sys.platform != "win32":
                os.fchmod(file.fileno(), 0o644)
        give_to_user(partial)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        if partial:
            partial.unlink(missing_ok=True)


def give_to_user(path: Path) -> None:
    """Under sudo, gives the file to the user who ran sudo, if its folder is that user's or is
    world-writable."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if sys.platform != "win32" and user.isdigit() and group.isdigit() and os.geteuid() == 0:
        folder = path.parent.stat()
        if folder.st_uid == int(user) or folder.st_mode & stat.S_IWOTH:
            os.chown(path, int(user), int(group), follow_symlinks=False)
