"""Runs mongod for as long as some process holds a shared lock on the users' file.

Usage: keeper.py USERS_FILE CLAIM_FILE COMMAND... The kernel drops a lock however its holder ends,
so no server outlives its last user, even after `kill -9`. The claim (see `claims`) is renewed, and
the server runs only while that succeeds. Standard library only, for a quick start.
"""

import ctypes
import fcntl
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

RENEWAL_SECONDS = 1
PAUSE_AFTER_SECONDS = 60
RELEASED = ".released"
_PR_SET_PDEATHSIG = 1


def _end_with_parent() -> None:
    """Have the system kill this process when its parent dies.

    Without its keeper, a server would go on under a claim that lapses.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def main() -> None:
    users = Path(sys.argv[1]).open("a+")  # noqa: SIM115 (the lock must last until this process ends)
    claim = Path(sys.argv[2])
    server = subprocess.Popen(sys.argv[3:], stdout=sys.stderr, preexec_fn=_end_with_parent)
    # A scheduler signals all of a job's processes, and the claim should still be released.
    signal.signal(signal.SIGTERM, lambda *_: server.terminate())
    print(server.pid, flush=True)
    renewed = time.monotonic()

    def stop_when_unused() -> None:
        fcntl.flock(users, fcntl.LOCK_EX)
        server.terminate()

    def renew() -> None:
        nonlocal renewed
        while True:
            asked = time.monotonic()
            try:
                os.close(os.open(claim, os.O_RDONLY))  # makes a network file system look again
                os.utime(claim)
                renewed = asked
            except FileNotFoundError:
                server.kill()  # another machine has the files now, and a clean stop would write
            except OSError:
                pass
            time.sleep(RENEWAL_SECONDS)

    def pause_while_unrenewed() -> None:
        """Apart from `renew`, which hangs when the file system does."""
        paused = False
        while True:
            if paused != (time.monotonic() - renewed > PAUSE_AFTER_SECONDS):
                paused = not paused
                server.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)
            time.sleep(RENEWAL_SECONDS)

    for duty in (stop_when_unused, renew, pause_while_unrenewed):
        threading.Thread(target=duty, daemon=True).start()
    status = server.wait()
    with suppress(OSError):
        claim.rename(claim.with_suffix(RELEASED))
    sys.exit(status)


if __name__ == "__main__":
    main()
