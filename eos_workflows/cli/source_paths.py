"""What kind of thing a SOURCE argument names on disk."""

from pathlib import Path


def is_store(path: Path) -> bool:
    # Asking loads FireWorks, which a table can do without.
    if not path.is_dir() and path.suffix.lower() not in (".yaml", ".yml"):
        return False
    from eos_workflows.store.launchpad import is_campaign_folder, is_launchpad_file

    return is_campaign_folder(path) or is_launchpad_file(path)


def may_be_a_run(path: Path) -> bool:
    from eos_workflows.readers.formats import UserFile
    from eos_workflows.readers.gathering import is_one_run
    from eos_workflows.readers.phonopy_qha.folder import is_qha_folder

    if path.is_dir():
        return not (is_qha_folder(path) or is_store(path))
    return path.is_file() and is_one_run(UserFile(path))


def split_name(argument: str) -> tuple[Path, str] | None:
    """PATH:NAME, where either may hold colons of its own."""
    for index, character in enumerate(argument):
        if character == ":" and index and Path(argument[:index]).exists():
            return Path(argument[:index]), argument[index + 1 :]
    return None
