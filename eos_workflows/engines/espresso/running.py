"""Running pw.x once, in a folder that holds its pw.in."""

import shutil
import subprocess
from pathlib import Path


def run_pw(command: list[str], folder: Path) -> str:
    """The text of pw.out. Whether it is usable is for its reader to say."""
    with (folder / "pw.out").open("w") as output:
        subprocess.call(
            [*command, "-in", "pw.in"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    shutil.rmtree(folder / "scratch", ignore_errors=True)
    return (folder / "pw.out").read_text(errors="replace")
