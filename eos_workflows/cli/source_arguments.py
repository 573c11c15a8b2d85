"""The SOURCE arguments of commands: stored results, or anything that `fit` reads."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eos_workflows.cli.progress import reading_runs
from eos_workflows.errors import FitError, InputError, SetupError, did_you_mean

if TYPE_CHECKING:
    from eos_workflows.documents.result import Result
    from eos_workflows.readers.tables import TableOptions
    from eos_workflows.store.results import Query, ResultStore


Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SOURCE",
        help="A table, folder of runs, result JSON, campaign folder or LaunchPad file; SOURCE:NAME "
        "picks one result. Or a stored name or id. Default: all stored.",
        show_default=False,
    ),
]


@dataclass(frozen=True)
class Source:
    title: str
    entries: Iterable[Any]
    """Results; reference values too where they were asked for. May be read only once."""
    single: bool
    """It names one result, as opposed to a collection that may happen to hold one."""
    note: str | None = None
    """For a table of a curve: the columns and units that were taken."""
    stored_as: tuple[Path | None, Path | None, str] | None = None
    """The place and ids of stored results that were named; each may go by several names."""


class Reader(ExitStack):
    """Reads sources. Stored results are streamed, so they are there only until it is closed."""

    def __init__(
        self,
        directory: Path | None,
        launchpad: Path | None,
        table: "TableOptions | None" = None,
        *,
        references: bool = False,
        own_options: tuple[str, ...] = (),
        filters: "Query | None" = None,
        without: Sequence[str] = (),
        namesakes: bool = False,
    ) -> None:
        """`references`: accept a table of V0, B0 and B0′. `own_options`: table options that the
        command has a use of its own for. `without`: stored fields that need not be read.
        `namesakes`: a name stands for all results that have it, such as a crystal's reruns.
        """
        from eos_workflows.readers.tables import TableOptions

        super().__init__()
        self.directory, self.launchpad = directory, launchpad
        self.table = table or TableOptions()
        self.references, self.own_options = references, own_options
        self.filters, self.without = filters, without
        self.namesakes = namesakes
        self._named: set[tuple[Path | None, Path | None, str]] = set()
        self._stores: dict[tuple[Path | None, Path | None], ResultStore] = {}

    @property
    def has_store(self) -> bool:
        return bool(self.directory or self.launchpad)

    def each(self, arguments: Sequence[str | None] | None) -> list[Source]:
        """Return a source for each argument.

        None, or no argument, is all that the LaunchPad holds.
        """
        return self._checked([self._source(argument) for argument in arguments or [None]])

    def together(self, arguments: Sequence[str] | None) -> list[Source]:
        """Return sources as `each` does, but take several folders as the runs of one curve."""
        paths = [Path(argument) for argument in arguments or []]
        if len(paths) > 1 and not self.has_store and all(map(may_be_a_run, paths)):
            return self._checked([self._files(paths)])
        return self.each(arguments)

    def _source(self, argument: str | None) -> Source:
        if argument is None:
            return self._stored(self.directory, self.launchpad)
        on_disk = (Path(argument), None) if argument == "-" or Path(argument).exists() else None
        found = on_disk or split_name(argument)
        if self.has_store:
            self._store(self.directory, self.launchpad)  # a bad --dir is an error in any case
            # A stored name comes first: a result is often named after a file that lies about.
            try:
                return self._stored(self.directory, self.launchpad, argument)
            except InputError:
                if not found:
                    raise
        if not found:
            return self._in_default_store(argument)
        path, name = found
        if is_store(path):
            directory, launchpad = (path, None) if path.is_dir() else (None, path)
            return self._stored(directory, launchpad, name)
        source = self._files([path])
        return source if name is None else _pick(source, name)

    def _in_default_store(self, name: str) -> Source:
        from eos_workflows.readers.tables.cells import parse_number
        from eos_workflows.store.launchpad import has_default_launchpad

        hint = "To name a stored result, add --dir DIR or --launchpad FILE."
        if has_default_launchpad():
            try:
                return self._stored(None, None, name)
            except (InputError, SetupError) as error:
                hint = str(error)
        if parse_number(name) is not None:
            hint = "Join the numbers of a list with commas, as in --temperatures 100,300,500."
        raise InputError(f"There is no file or folder '{name}'. {hint}")

    def _store(self, directory: Path | None, launchpad: Path | None) -> "ResultStore":
        from eos_workflows.store.launchpad import open_results

        place = directory, launchpad
        if place not in self._stores:
            self._stores[place] = self.enter_context(open_results(*place))
        return self._stores[place]

    def _stored(
        self, directory: Path | None, launchpad: Path | None, name: str | None = None
    ) -> Source:
        from eos_workflows.store.results import Query

        store = self._store(directory, launchpad)
        if name is not None and self.namesakes:
            named = store.ids_named(name, self.filters)
            ids = [i for i in named if (directory, launchpad, i) not in self._named]
            self._named |= {(directory, launchpad, id_) for id_ in ids}
            found = store.find(replace(self.filters or Query(), ids=ids))
            stored_as = directory, launchpad, " ".join(ids)
            return Source(name, found, single=False, stored_as=stored_as)
        if name is not None:
            return Source(name, [store.get(name)], single=True)
        title = str(directory or launchpad or "the LaunchPad")
        query = self.filters or Query(formula=self.table.formula)
        # With filters, another source may still have a match.
        if self.filters is None and not store.count(query):
            of = f" of {query.formula}" if query.formula else ""
            raise InputError(f"There is no result{of} in {title}.")
        return Source(title, store.find(query, self.without), single=False)

    def _files(self, paths: list[Path]) -> Source:
        from eos_workflows.readers.fit_files import read_results
        from eos_workflows.readers.reference import NotAReferenceTable, read_references
        from eos_workflows.readers.tables.options import NotATable

        if self.filters and self.filters.to_mongo():
            raise InputError("Filters choose among stored results; they do not apply to files.")
        title = str(paths[0])
        if self.references and paths[0].is_file():
            with suppress(NotAReferenceTable):
                rows = read_references(paths[0], self.table.sheet)
                return Source(title, rows, single=len(rows) == 1)
        with reading_runs() as progress:
            try:
                results, fitted = read_results(paths, self.table, progress=progress), True
            except NotATable:
                # Among several sources, the table options are meant for those that are tables.
                results, fitted = read_results(paths, progress=progress), False
        if not results:
            raise InputError(f"There is no result in {title}.")
        about = results[0].source
        is_table = fitted and (about.get("kind") == "table" or bool(self.table.where))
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
    """Return the entries of this compound. A single result that has no formula is given it."""
    from eos_workflows.crystals.formulas import parse_formula, reduced_formula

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


@contextmanager
def selected_results(
    arguments: Sequence[str] | None,
    directory: Path | None,
    launchpad: Path | None,
    filters: "Query",
    without: Sequence[str] = (),
) -> Iterator[Iterator["Result"]]:
    """Yield an iterator over the chosen results, of which there is at least one."""
    with Reader(directory, launchpad, filters=filters, without=without, namesakes=True) as reader:
        distinct = {source.stored_as or source.title: source for source in reader.each(arguments)}
        results = chain.from_iterable(source.entries for source in distinct.values())
        if (first := next(results, None)) is None:
            cause = (
                "No result matches the filters" if filters.to_mongo() else "There is no result yet"
            )
            raise FitError("no_results", f"{cause}; nothing was written.")
        yield chain([first], results)


def entries_of(sources: Iterable[Source]) -> list[Any]:
    return [entry for source in sources for entry in source.entries]


def print_notes(sources: Iterable[Source]) -> None:
    """Say which columns and units were taken from each table."""
    from eos_workflows.report.terminal import print_text

    print_text(*dict.fromkeys(source.note for source in sources if source.note))


def _pick(source: Source, name: str) -> Source:
    entries = list(source.entries)
    found = [entry for entry in entries if name in (entry.name, getattr(entry, "id", None))]
    if len(found) != 1:
        hint = "" if found else did_you_mean(name, (entry.name for entry in entries))
        raise InputError(f"{source.title} has {len(found) or 'no'} entries called '{name}'.{hint}")
    return replace(source, title=f"{source.title}:{name}", entries=found, single=True)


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
    """Split PATH:NAME, where either may hold colons of its own; None if it is no such pair."""
    for index, character in enumerate(argument):
        if character == ":" and index and Path(argument[:index]).exists():
            return Path(argument[:index]), argument[index + 1 :]
    return None
