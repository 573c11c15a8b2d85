"""pw.x files. ASE reads an input's cards, but knows only `ibrav` 0 and one moment an element."""

import ast
import re
from contextlib import suppress
from functools import partial
from math import cos, radians, sin, sqrt
from operator import add, mul, sub, truediv
from operator import pow as power

import numpy as np
from ase import Atoms
from ase.constraints import FixCartesian
from ase.data import atomic_numbers
from ase.geometry import cellpar_to_cell
from ase.units import Bohr

from eos_workflows.aliases import Array
from eos_workflows.errors import InputError
from eos_workflows.readers.espresso import espresso_point
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.structures.entries import Entry
from eos_workflows.readers.structures.libraries import ase_entries

_CARD = re.compile(r"^[ \t]*(ATOMIC_POSITIONS|ATOMIC_SPECIES|CELL_PARAMETERS)", re.M | re.I)
_SYSTEM = re.compile(r"""^[ \t]*&system\b((?:'[^'\n]*'|"[^"\n]*"|[^/&])*)""", re.M | re.I)
_ASSIGNMENT = re.compile(
    r"([a-z]\w*)\s*(?:\(\s*(\d+)\s*\))?\s*=((?:[\s,]*(?:[-+.\d][^\s,]*|[tf]\b))*)"
)
_OPERATORS = {ast.Add: add, ast.Sub: sub, ast.Mult: mul, ast.Div: truediv, ast.Pow: power}
_CLOSED_SHELLS = (0, 2, 10, 18, 36, 54, 86)
_LARGEST_MOMENT = 5.0

_SIMPLE = [[2, 0, 0], [0, 2, 0], [0, 0, 2]]
_BODY = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1]]
# For each ibrav: the celldm that give b, c, cos α, cos β and cos γ of the conventional cell, and
# the primitive vectors in halves of that cell's. From pw.x's input description.
_LATTICES: dict[int, tuple[dict[str, int], list[list[int]]]] = {
    1: ({}, _SIMPLE),
    2: ({}, [[-1, 0, 1], [0, 1, 1], [-1, 1, 0]]),
    3: ({}, _BODY),
    -3: ({}, [[-1, 1, 1], [1, -1, 1], [1, 1, -1]]),
    4: ({"c": 3}, _SIMPLE),
    6: ({"c": 3}, _SIMPLE),
    7: ({"c": 3}, [[1, -1, 1], [1, 1, 1], [-1, -1, 1]]),
    8: ({"b": 2, "c": 3}, _SIMPLE),
    9: ({"b": 2, "c": 3}, [[1, 1, 0], [-1, 1, 0], [0, 0, 2]]),
    -9: ({"b": 2, "c": 3}, [[1, -1, 0], [1, 1, 0], [0, 0, 2]]),
    91: ({"b": 2, "c": 3}, [[2, 0, 0], [0, 1, -1], [0, 1, 1]]),
    10: ({"b": 2, "c": 3}, [[1, 0, 1], [1, 1, 0], [0, 1, 1]]),
    11: ({"b": 2, "c": 3}, _BODY),
    12: ({"b": 2, "c": 3, "cosab": 4}, _SIMPLE),
    -12: ({"b": 2, "c": 3, "cosac": 5}, _SIMPLE),
    13: ({"b": 2, "c": 3, "cosab": 4}, [[1, 0, -1], [0, 2, 0], [1, 0, 1]]),
    -13: ({"b": 2, "c": 3, "cosac": 5}, [[1, 1, 0], [-1, 1, 0], [0, 0, 2]]),
    14: ({"b": 2, "c": 3, "cosbc": 4, "cosac": 5, "cosab": 6}, _SIMPLE),
}


def output_entries(file: UserFile) -> list[Entry]:
    """Return the structures in a pw.x output.

    ASE also gives each atom's moment, but fails on many outputs that `fit` reads.
    """
    with suppress(Exception):
        if entries := ase_entries(file, "espresso-out"):
            return entries
    return [(None, lambda: espresso_point(file.text).structure)]


def input_entries(file: UserFile) -> list[Entry]:
    text = re.sub(r"[!#].*", "", file.text)
    if len(_SYSTEM.findall(text)) > 1:
        raise InputError("It holds several pw.x inputs. Give each a file of its own.")
    return [(None, partial(_parse, text))]


def _parse(text: str) -> Atoms:
    from ase.io import espresso

    system = _system(text)
    if system.get("space_group"):
        raise InputError("Sites given by `space_group` are not read. Give pw.x's output instead.")
    text = _CARD.sub(lambda card: card[1].upper(), text)
    cards = [line.strip().replace(",", " ") for line in text.splitlines() if line.strip()]
    needed = {"ibrav": system, "nat": system, "ntyp": system, "ATOMIC_SPECIES": text}
    needed |= {"ATOMIC_POSITIONS": text} | (
        {} if system.get("ibrav") else {"CELL_PARAMETERS": text}
    )
    if missing := [name for name, place in needed.items() if name not in place]:
        raise InputError(f"The pw.x input has no {missing[0]}.")
    alat = system.get("celldm(1)", 0) * Bohr or system.get("a")
    if system["ibrav"] == 0:
        cell, stated = espresso.get_cell_parameters(cards, alat=alat)
        alat = alat or stated or float(np.linalg.norm(cell[0]))
    elif alat:
        cell = alat * _lattice(int(system["ibrav"]), system)
    else:
        raise InputError("The pw.x input has neither celldm(1) nor A.")
    sites = espresso.get_atomic_positions(
        list(map(_evaluated, cards)), int(system["nat"]), cell, alat
    )
    species = [row[0] for row in _rows_after("ATOMIC_SPECIES", cards)[: int(system["ntyp"])]]
    if any(row[0] in species for row in _rows_after("ATOMIC_POSITIONS", cards)[len(sites) :][:1]):
        raise InputError(f"It has nat = {len(sites)}, but lists more atoms.")
    labels = [label.lower() for label, _, _ in sites]
    if unknown := set(labels) - set(species):
        raise InputError(f"ATOMIC_SPECIES does not list '{min(unknown)}', or nat is wrong.")
    symbols = [espresso.label_to_symbol(label) for label in labels]
    atoms = Atoms(symbols, [position for _, position, _ in sites], cell=cell, pbc=True)
    moments = [
        _moment(system, species.index(label) + 1, symbol)
        for label, symbol in zip(labels, symbols, strict=True)
    ]
    if np.array(moments).any():
        atoms.set_initial_magnetic_moments(moments)
    atoms.constraints = [
        FixCartesian(n, np.logical_not(free))
        for n, (*_, free) in enumerate(sites)
        if 0 in (free or ())
    ]
    return atoms


def _evaluated(card: str) -> str:
    """Return the line with its arithmetic done. pw.x allows + - * / ^ and brackets in a site."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(float(number) | int(number)):
                return float(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, sign, right):
                return float(_OPERATORS[type(sign)](value(left), value(right)))
        raise ValueError

    def number(word: re.Match[str]) -> str:
        python = re.sub(r"(?<![\d.])0+(?=\d)", "", word[0].lower()).replace("d", "e")
        try:
            return repr(value(ast.parse(python.lstrip("+").replace("^", "**"), mode="eval").body))
        except (SyntaxError, ValueError, KeyError, TypeError, ArithmeticError, RecursionError):
            raise InputError(f"Its position '{word[0][:40]}' cannot be evaluated.") from None

    is_site = re.fullmatch(r"[A-Za-z]\S*(\s+[-+*/^().\deEdD]+){3,6}", card)
    return re.sub(r"(?<=\s)(?![01]\b(?!\S))\S+", number, card) if is_site else card


def _rows_after(title: str, cards: list[str]) -> list[list[str]]:
    start = next(n for n, card in enumerate(cards) if card.startswith(title))
    return [card.lower().split() for card in cards[start + 1 :]]


def _system(text: str) -> dict[str, float]:
    """Return the numbers and switches of &system.

    ASE's reader needs commas that Fortran does not.
    """
    found = _SYSTEM.search(text)
    settings = {}
    for name, index, values in _ASSIGNMENT.findall(found[1].lower() if found else ""):
        words = values.replace(",", " ").split()
        for n, word in enumerate(words, start=int(index or 1)):
            key = f"{name}({n})" if index or len(words) > 1 or name == "celldm" else name
            switch = {"t": 1, "f": 0}.get(word.lstrip(".")[:1])
            settings[key] = float(word.replace("d", "e")) if switch is None else switch
    return settings


def _lattice(ibrav: int, system: dict[str, float]) -> Array:
    """Return the lattice vectors of an ibrav, in units of alat."""

    def given(name: str, celldm: int) -> float:
        if not system.get("celldm(1)"):
            value = system.get(name, 0) / (1 if name.startswith("cos") else system["a"])
        else:
            value = system.get(f"celldm({celldm})", 0)
        if not (abs(value) < 1 if name.startswith("cos") else value > 0):
            raise InputError(f"ibrav = {ibrav} needs a valid celldm({celldm}) or {name}.")
        return value

    if abs(ibrav) == 5:
        cosine = given("cosab", 4)
        x, y, z = sqrt((1 - cosine) / 2), sqrt((1 - cosine) / 6), sqrt((1 + 2 * cosine) / 3)
        if ibrav == 5:
            return np.array([[x, -y, z], [0, 2 * y, z], [-x, -y, z]])
        return ((z + sqrt(2) * y) - 3 * sqrt(2) * y * np.eye(3)) / sqrt(3)
    if ibrav not in _LATTICES:
        raise InputError(f"pw.x has no ibrav = {ibrav}.")
    celldms, halves = _LATTICES[ibrav]
    shape = {"b": 1.0, "c": 1.0, "cosbc": 0.0, "cosac": 0.0, "cosab": -0.5 if ibrav == 4 else 0.0}
    b, c, *cosines = (shape | {name: given(name, n) for name, n in celldms.items()}).values()
    return np.array(halves) / 2 @ cellpar_to_cell([1, b, c, *np.degrees(np.arccos(cosines))])


def _moment(system: dict[str, float], kind: int, element: str) -> float | Array:
    """Return the magnetic moment that an input gives a species.

    A starting value only: pw.x takes a share of the valence electrons, which we estimate.
    """
    value = system.get(f"starting_magnetization({kind})", 0)
    if abs(value) <= 1:
        number = atomic_numbers[element]
        valence = number - max(shell for shell in _CLOSED_SHELLS if shell < number)
        value = round(float(np.clip(value * valence, -_LARGEST_MOMENT, _LARGEST_MOMENT)), 6)
    if not system.get("noncolin"):
        return value
    polar, azimuth = (radians(system.get(f"angle{n}({kind})", 0)) for n in (1, 2))
    direction = [sin(polar) * cos(azimuth), sin(polar) * sin(azimuth), cos(polar)]
    return (value * np.array(direction)).round(6)
