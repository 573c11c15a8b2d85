import shlex
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from eos_workflows.cli.options import Json, print_json


def serve(
    directory: Annotated[
        Path, typer.Option("--dir", metavar="DIR", help="A campaign folder, new or old.")
    ],
    as_json: Json = False,
) -> None:
    """Keep a campaign folder's LaunchPad up for lpad, rlaunch and qlaunch, until Ctrl-C.

    Example: eos-workflows serve --dir copper.eos
    """
    from eos_workflows.campaigns.snapshots import publishing
    from eos_workflows.store.embedded import LAUNCHPAD_FILE
    from eos_workflows.store.launchpad import connect, prepare

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        connect(directory, create=True) as connection,
        publishing(connection),
    ):
        prepare(connection.launchpad)
        path = directory / LAUNCHPAD_FILE
        if as_json:
            print_json({"launchpad": str(path.absolute())})
        else:
            print("The LaunchPad is up, for this user on this machine. Ctrl-C stops it.")
            print(f"Try: lpad -l {shlex.quote(str(path))} get_wflows")
        sys.stdout.flush()
        while True:
            time.sleep(1)
            connection.launchpad.db.command("ping")
