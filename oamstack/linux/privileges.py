"""Going on as another user, with no capabilities but those that the daemon uses."""

import ctypes
import os
import pwd
import stat
import struct
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.linux import process

_KEEP_CAPS, _DROP_BOUNDING, _NO_NEW_PRIVILEGES, _AMBIENT, _RAISE = 8, 24, 38, 47, 2
_VERSION_3 = 0x20080522
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result:
        raise OSError(code := ctypes.get_errno(), os.strerror(code))


def _prctl(option: int, first: int, second: int = 0) -> int:
    return int(_libc.prctl(option, *map(ctypes.c_ulong, (first, second, 0, 0))))


class Account:
    def __init__(self, name: str) -> None:
        self.name = printable(name[:60])
        try:
            self._entry = pwd.getpwuid(int(name)) if name.isdecimal() else pwd.getpwnam(name)
        except (KeyError, ValueError, OverflowError):
            raise UsageError(f'There is no user "{self.name}"; make one with `useradd --system`.') from None
        if os.geteuid() not in (0, self._entry.pw_uid):
            raise OamstackError(f'Only root can go on as "{self.name}"; start it as root, or leave out --user.')

    def take_over(self, folder: Path, mode: int, files: Collection[str]) -> None:
        """Give the user the daemon's files in a folder, and the folder unless others use it too. What this cannot
        mend is reported when the daemon uses the folder."""
        with suppress(OSError):
            folder.mkdir(mode, parents=True, exist_ok=True)
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            try:
                names = set(os.listdir(descriptor))
                for name in names & set(files):
                    # The user could have put a link there, to a file that must stay root's.
                    if os.stat(name, dir_fd=descriptor, follow_symlinks=False).st_nlink == 1:
                        os.chown(name, *self._ids, dir_fd=descriptor, follow_symlinks=False)
                if names <= set(files) and not os.fstat(descriptor).st_mode & 0o1002:  # unlike an empty /tmp
                    os.fchown(descriptor, *self._ids)
            finally:
                os.close(descriptor)

    def make_folder(self, folder: Path, mode: int) -> None:
        """Makes a folder that only the daemon uses, and gives it to the user. Another user's is left as it is."""
        with suppress(OSError):
            folder.mkdir(mode, exist_ok=True)
            if (found := folder.lstat()).st_uid == 0 and stat.S_ISDIR(found.st_mode):
                os.chown(folder, *self._ids, follow_symlinks=False)

    @property
    def _ids(self) -> tuple[int, int]:
        return self._entry.pw_uid, self._entry.pw_gid

    def become(self) -> None:
        """Call it before any thread is started, since each thread has capabilities of its own."""
        if os.geteuid():
            return
        kept = [process.CAPABILITIES[name] for name in process.capabilities()]
        uid, gid = self._ids
        try:
            for capability in set(range(64)) - set(kept):
                _prctl(_DROP_BOUNDING, capability)  # fails past the kernel's last one
            _check(_prctl(_KEEP_CAPS, 1))
            os.initgroups(self._entry.pw_name, gid)
            os.setresgid(gid, gid, gid)
            os.setresuid(uid, uid, uid)
            masks = struct.pack("=3I12x", *[sum(1 << capability for capability in kept)] * 3)
            _check(_libc.capset(ctypes.create_string_buffer(struct.pack("=Ii", _VERSION_3, 0)), masks))
            for capability in kept:
                _check(_prctl(_AMBIENT, _RAISE, capability))
            _check(_prctl(_NO_NEW_PRIVILEGES, 1))
        except OSError as error:
            raise OamstackError(f'Cannot go on as "{self.name}" ({error.strerror}); leave out --user.') from None
        for module in __file__, os.__file__:  # parts of the daemon are loaded only when they are configured
            if not os.access(module, os.R_OK):
                raise OamstackError(f'"{self.name}" cannot read {module}; install oamstack elsewhere, such as /opt.')
