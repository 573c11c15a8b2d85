"""Runs mongod for as long as some process holds a shared lock on the users' file.

Usage: keeper.py USERS_FILE COMMAND... The kernel drops a lock however its holder ends, so no
server outlives its last user, even after `kill -9`. Standard library only, for a quick start.
"""

import fcntl
import subprocess
import sys
import threading
from pathlib import Path


def main() -> None:
    users = Path(sys.argv[1]).open("a+")  # noqa: SIM115 (the lock must last until this process ends)
    server = subprocess.Popen(sys.argv[2:], stdout=sys.stderr)
    print(server.pid, flush=True)

    def stop_when_unused() -> None:
        fcntl.flock(users, fcntl.LOCK_EX)
        server.terminate()

    threading.Thread(target=stop_when_unused, daemon=True).start()
    sys.exit(server.wait())


if __name__ == "__main__":
    main()
