"""The arguments of the physics commands: stored results, or anything that `fit` reads."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eos_workflows.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from eos_workflows.readers.tables import TableOptions

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SOURCE",
        help="A table, VASP folder, result JSON, campaign folder or LaunchPad file; SOURCE:NAME "
        "picks one result. With --dir or --launchpad, also a stored name or id.",
        show_default=False,
    ),
]
PlotFile = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Save a plot: .png, .svg or .pdf."),
]
Full = Annotated[bool, typer.Option("--all", help="Print everything, however long.")]


@dataclass(frozen=True)
class Source:
    title: str
    entries: Iterable[Any]
    """Results; reference values too where they were asked for. May be read only once."""
    single: bool
    """It names one result, as opposed to a collection that may happen to hold one."""
    note: str | None = None
    """For a table of a curve: the columns and units that were taken."""


@dataclass(frozen=True)
class Reader:
    table: "TableOptions"
    directory: Path | None
    launchpad: Path | None
    references: bool = False
    """Whether a table of V0, B0 and B0′ is accepted."""
    own_options: tuple[str, ...] = ()
    """Table options that the command has a use of its own for."""

    @property
    def has_store(self) -> bool:
        return bool(self.directory or self.launchpad)

    def each(self, arguments: Sequence[str | None] | None) -> list[Source]:
        """A source for each argument. None, or no argument, is all that the LaunchPad holds."""
        return self._checked([self._source(argument) for argument in arguments or [None]])

    def together(self, arguments: Sequence[str] | None) -> list[Source]:
        """Like `each`, but several folders are the runs of one curve, as they are for `fit`."""
        paths = [Path(argument) for argument in arguments or []]
        if len(paths) > 1 and not self.has_store and all(map(_may_be_a_run, paths)):
            return self._checked([self._files(paths)])
        return self.each(arguments)

    def _source(self, argument: str | None) -> Source:
        if argument is None:
            return self._stored(self.directory, self.launchpad)
        path = Path(argument)
        exists = argument == "-" or path.exists()
        if self.has_store:
            # A stored name comes first: a result is often named after a file that lies about.
            try:
                return self._stored(self.directory, self.launchpad, argument)
            except InputError:
                if not exists and not _split_name(argument):
                    raise
        name = None
        if not exists:
            path, name = _split_name(argument) or _missing(argument)
        if _is_store(path):
            directory, launchpad = (path, None) if path.is_dir() else (None, path)
            return self._stored(directory, launchpad, name)
        source = self._files([path])
        return source if name is None else _pick(source, name)

    def _stored(
        self, directory: Path | None, launchpad: Path | None, name: str | None = None
    ) -> Source:
        from eos_workflows.store.launchpad import open_results
        from eos_workflows.store.results import Query

        if name is not None:
            with open_results(directory, launchpad) as store:
                return Source(name, [store.get(name)], single=True)
        title = str(directory or launchpad or "the LaunchPad")
        query = Query(formula=self.table.formula)

        def stream() -> Iterator[Any]:
            with open_results(directory, launchpad) as store:
                if not store.count(query):
                    of = f" of {query.formula}" if query.formula else ""
                    raise InputError(f"There is no result{of} in {title}.")
                yield from store.find(query)

        return Source(title, stream(), single=False)

    def _files(self, paths: list[Path]) -> Source:
        from eos_workflows.cli.sources import progress_bar
        from eos_workflows.readers.reference import NotAReferenceTable, read_references
        from eos_workflows.readers.sources import NotATable, read_results

        title = str(paths[0])
        if self.references and paths[0].is_file():
            with suppress(NotAReferenceTable):
                rows = read_references(paths[0], self.table.sheet)
                return Source(title, rows, single=len(rows) == 1)
        with progress_bar() as progress:
            try:
                results, fitted = read_results(paths, self.table, progress=progress), True
            except NotATable:
                # Among several sources, the table options are meant for those that are tables.
                results, fitted = read_results(paths, progress=progress), False
        if not results:
            raise InputError(f"There is no result in {title}.")
        about = results[0].source
        is_table = fitted and about.get("kind") == "table"
        part = f", {results[0].name} (first of {len(results)})" if len(results) > 1 else ""
        note = f"{title}{part}: {about['description']}" if is_table else None
        return Source(title, results, single=len(results) == 1, note=note)

    def _checked(self, sources: list[Source]) -> list[Source]:
        """Apply --formula to what is no table, and refuse table options that nothing took."""
        unused = self.table.model_dump(exclude_defaults=True).keys() - {
            "formula",
            *self.own_options,
        }
        if unused and not any(source.note for source in sources):
            flags = ", ".join(sorted(f"--{name.replace('_', '-')}" for name in unused))
            raise InputError(f"{flags}: only for a table of a curve, and there is none here.")
        if self.table.formula is None:
            return sources
        return [_of_formula(source, self.table.formula) for source in sources]


def _of_formula(source: Source, formula: str) -> Source:
    """The entries of this compound. A single result that has no formula is given it."""
    from eos_workflows.readers.formulas import parse_formula, reduced_formula

    composition = parse_formula(formula)
    formula = reduced_formula(composition)
    entries = list(source.entries)
    if source.single and entries[0].formula is None:
        known = {"formula": formula, "composition": composition}
        fields = type(entries[0]).model_fields
        entries = [entries[0].model_copy(update={k: v for k, v in known.items() if k in fields})]
    # A table of references may name its rows by formula, and those cannot be told here.
    if not (entries := [entry for entry in entries if entry.formula in (formula, None)]):
        raise InputError(f"There is no result of {formula} in {source.title}.")
    return replace(source, entries=entries)


def entries_of(sources: Iterable[Source]) -> list[Any]:
    return [entry for source in sources for entry in source.entries]


def print_notes(sources: Iterable[Source]) -> None:
    """Say which columns and units were taken from each table."""
    from eos_workflows.report.terminal import print_text

    print_text(*dict.fromkeys(source.note for source in sources if source.note))


def _is_store(path: Path) -> bool:
    # Asking loads FireWorks, which a table can do without.
    if not path.is_dir() and path.suffix.lower() not in (".yaml", ".yml"):
        return False
    from eos_workflows.store.launchpad import is_campaign_folder, is_launchpad_file

    return is_campaign_folder(path) or is_launchpad_file(path)


def _may_be_a_run(path: Path) -> bool:
    from eos_workflows.readers.vasp.folders import run_of_file

    if path.is_dir():
        return not _is_store(path)
    return path.is_file() and (path.name.startswith("task.json") or bool(run_of_file(path)))


def _split_name(argument: str) -> tuple[Path, str] | None:
    """PATH:NAME, where either may hold colons of its own."""
    for index, character in enumerate(argument):
        if character == ":" and index and Path(argument[:index]).exists():
            return Path(argument[:index]), argument[index + 1 :]
    return None


def _missing(argument: str) -> Any:
    try:
        float(argument)
    except ValueError:
        hint = "To name a stored result, add --dir DIR or --launchpad FILE."
    else:
        hint = "Join the numbers of a list with commas, as in --temperatures 100,300,500."
    raise InputError(f"There is no file or folder '{argument}'. {hint}")


def _pick(source: Source, name: str) -> Source:
    entries = list(source.entries)
    found = [entry for entry in entries if name in (entry.name, getattr(entry, "id", None))]
    if len(found) != 1:
        hint = "" if found else did_you_mean(name, (entry.name for entry in entries))
        raise InputError(f"{source.title} has {len(found) or 'no'} entries called '{name}'.{hint}")
    return replace(source, title=f"{source.title}:{name}", entries=found, single=True)


def check_plot(path: Path | None) -> None:
    """Refuse a bad path before the work is done."""
    if path:
        from eos_workflows.report.plots import check_plot_path

        check_plot_path(path)
