"""What the computer allows a worker: time, disk space and threads."""
