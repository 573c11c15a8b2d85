"""CIFs. pymatgen builds the cell; we choose its operations, and check what comes out."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.crystals.equivalence import all_the_same
from eos_workflows.crystals.operations import as_set, exact, misfit
from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.guards import DoubtfulStructure
from eos_workflows.readers.structures.cif_block import Block
from eos_workflows.readers.structures.cif_sites import complete_sites, merge_rounded_images
from eos_workflows.readers.structures.cif_statements import contradiction, has_stated_multiplicities
from eos_workflows.readers.structures.cif_symmetry import MOST_MISFIT, Symmetry, possible_symmetries
from eos_workflows.readers.structures.entries import Entry

_CELL = re.compile(r"^[ \t]*_cell[_.]length_a\s", re.M | re.I)
_TAGS_IN_ANY_STYLE = re.compile(
    r"^([ \t]*_(?:cell|atom_site|atom_type))[_.](\w+)(?=\s)", re.M | re.I
)


def cif_entries(file: UserFile) -> list[Entry]:
    blocks = re.split(r"^(?=[ \t]*data_)", file.text, flags=re.M)
    return [
        (title[1] if (title := re.match(r"\s*data_(\S+)", text)) else None, partial(_parse, text))
        for text in blocks
        if _CELL.search(text)
    ]


def _parse(text: str) -> Crystal:
    from pymatgen.io.cif import CifParser

    text = _as_pymatgen_wants(text)
    try:
        parser = CifParser.from_str(text)
    except (ValueError, ArithmeticError, KeyError):
        raise InputError("A loop has a missing tag, or a missing or stray value.") from None
    items = next(iter(parser.as_dict().values()))
    block = Block(items)
    if not block.column("_atom_site_fract_x", "_atom_site_cartn_x"):
        raise InputError("The CIF lists no atoms.")
    lattice = _lattice(parser, items)
    if not parser.feature_flags["magcif"]:
        symmetries = possible_symmetries(block, lattice)
    elif block.column(
        "_space_group_symop_magn_operation.xyz",
        "_space_group_magn.name_BNS",
        "_space_group_magn.number_BNS",
    ):
        symmetries = [Symmetry("the magnetic operations", np.eye(4)[None])]
    elif len((symmetries := possible_symmetries(block, lattice))[0].operations) > 1:
        raise InputError("It has moments and a space group, but no magnetic symmetry operations.")
    return _choose(symmetries, partial(_build, text), block, lattice)


def _as_pymatgen_wants(text: str) -> str:
    text = _TAGS_IN_ANY_STYLE.sub(lambda tag: f"{tag[1]}_{tag[2]}".lower(), text)
    if not re.search(r"_atom_site_label\s", text):
        text = text.replace("_atom_site_type_symbol", "_atom_site_label")
    return "data_block\n" + re.sub(r"\A\s*data_\S*", "", text)


def _lattice(parser: Any, items: dict[str, Any]) -> Array:
    from pymatgen.io.cif import CifBlock

    with suppress(ValueError, TypeError, ArithmeticError):
        found = parser.get_lattice(CifBlock(items, [], ""))
        if found is not None and found.volume > 1e-6:
            return np.array(found.matrix)
    raise InputError("Its _cell_length and _cell_angle items are incomplete or give no cell.")


def _choose(
    symmetries: list[Symmetry], build: Callable[[Array], Crystal], block: Block, lattice: Array
) -> Crystal:
    """Return the one crystal that agrees with all that the file states."""
    built, errors = {}, []
    for symmetry in symmetries:
        try:
            built[symmetry.name] = build(symmetry.operations)
        except InputError as error:
            errors.append(error)
    if not built:
        raise errors[0]
    likeliest = next(iter(built.values()))
    if misfit(symmetries[0].operations, lattice) > MOST_MISFIT:
        message = f"Its lengths and angles do not have the symmetry of {symmetries[0].name}."
        raise DoubtfulStructure(likeliest, Notice("structure_contradicts_file", message))
    orders = {symmetry.name: len(symmetry.operations) for symmetry in symmetries}
    objections = {name: contradiction(each, block, orders[name]) for name, each in built.items()}
    left = {name: built[name] for name, objection in objections.items() if objection is None}
    if not left:
        message = str(next(iter(objections.values())))
        raise DoubtfulStructure(likeliest, Notice("structure_contradicts_file", message))
    left = {name: c for name, c in left.items() if has_stated_multiplicities(c, block)} or left
    crystals = list(left.values())
    if len({crystal.natoms for crystal in crystals}) > 1 or not all_the_same(crystals):
        readings = [f"{name} ({crystal.natoms} atoms)" for name, crystal in left.items()]
        message = (
            f"Its setting is ambiguous: {' and '.join(readings[:3])} give different crystals, and"
            " the first is only the likelier. Name the setting in full, or list all its operations."
        )
        raise DoubtfulStructure(crystals[0], Notice("structure_ambiguous", message))
    return crystals[0]


def _build(text: str, operations: Array) -> Crystal:
    """Build a crystal from a CIF's sites and these operations.

    As written if that gives a crystal, since ids come from the exact numbers.
    """
    with suppress(InputError):
        return _expand(text, operations, merge=False)
    return _expand(text, operations, merge=True)


def _expand(text: str, operations: Array, merge: bool) -> Crystal:
    from pymatgen.core import SymmOp
    from pymatgen.io.cif import CifParser

    def matrices(found: list[Any]) -> Array:
        return np.array([operation.affine_matrix for operation in found])

    class Parser(CifParser):
        """pymatgen asks for the operations just before it reads the sites."""

        def get_symops(self, data: Any) -> list[Any]:
            self.prepare(data, operations)
            # Where its own guess is right, that stays: the order of atoms is part of an id too.
            with suppress(Exception):
                own = matrices(guess := super().get_symops(data))
                if as_set(own) == as_set(operations) and np.allclose(own, exact(own), 0, 5e-5):
                    return guess
            return [SymmOp(matrix) for matrix in operations]

        def get_magsymops(self, data: Any) -> list[Any]:
            self.prepare(data, matrices(found := super().get_magsymops(data)))
            return found

        def prepare(self, data: Any, used: Array) -> None:
            lattice = self.get_lattice(data).matrix
            complete_sites(data.data, lattice)
            if merge:
                merge_rounded_images(data.data, used, lattice)

    try:
        parser = Parser.from_str(text, check_cif=False)
        (structure,) = parser.parse_structures(primitive=False, on_error="raise")
    except ValueError as error:
        cause = error.__cause__ or error
        if isinstance(cause, InputError):
            raise cause from None
        raise InputError(
            f"Its sites cannot be built, or several share one place: {cause}"
        ) from None
    return to_crystal(structure)
