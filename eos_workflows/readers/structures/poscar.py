"""POSCARs, those of VASP 4 too, which name no elements."""

import io
import re
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path

from ase import Atoms
from ase.data import atomic_numbers

from eos_workflows.crystals.conversion import MAX_ATOMS, to_crystal
from eos_workflows.crystals.equivalence import all_the_same
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.guards import DoubtfulStructure
from eos_workflows.readers.structures.entries import Entry
from eos_workflows.readers.text import read_text

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_VECTOR = re.compile(rf"\s*(?:{_NUMBER}(?:\s+|$|(?=[!#]))){{3}}")
_NAMES_OF_STRUCTURES = re.compile(r"[BF]CC|HCP|SC|[ABC]\d+")
_WORDS_FOR_CRYSTALS = re.compile(
    r"(?i)[bf]cc|d?hcp|sc|bct|bulk|cubic|hexagonal|diamond|graphite|metal|primitive|cell|"
)
_ALSO_WORDS = re.compile(r"[A-Z]|A[mst]|In|[BH]e|No|Pa")
"""As in "In equilibrium", "300 K" or "V = 16"."""
_ADD_SYMBOLS = "Add their symbols above the atom counts."


def is_poscar(file: UserFile) -> bool:
    lines = _lines(file.head_text)
    if len(lines) < 8 or not re.match(rf"\s*{_NUMBER}(\s|$|[!#])", lines[1]):
        return False
    # Counts and a word, in either order. DL_POLY's CONFIG begins alike, but has no counts.
    return all(map(_VECTOR.match, lines[2:5])) and all(
        any(re.match(start, line) for line in lines[5:7])
        for start in (r"\s*[A-Za-z]", r"\s*\d+(?![.\d])")
    )


def poscar_entries(file: UserFile) -> list[Entry]:
    return [(None, partial(_parse, _lines(file.text), file.path))]


def _lines(text: str) -> list[str]:
    lines = text.splitlines()
    # Blank lines may come before the title, and the title itself may be blank.
    while len(lines) > 2 and not lines[0].strip() and not _VECTOR.match(lines[2]):
        del lines[0]
    return lines


def _parse(lines: list[str], path: Path) -> Atoms:
    # pymatgen would do too, but its VASP module takes seconds to import.
    from ase.io.vasp import read_vasp_configuration

    title, *body = (re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line) for line in lines)
    symbols = [] if body[4].strip()[:1].isdigit() else _words(body.pop(4))
    counts = [int(word) for word in _words(body[4]) if word.isdigit()]
    if sum(counts) > min(MAX_ATOMS, len(body) - 6):
        raise InputError(
            f"It announces {sum(counts)} atoms: more than it lists, or than {MAX_ATOMS}."
        )

    if symbols and len(symbols) < len(counts):
        raise InputError(f"It has {len(counts)} atom counts, but names {len(symbols)} elements.")

    def read(elements: list[str]) -> Atoms:
        text = "\n".join(["title", *body[:4], " ".join(elements), *body[4:], ""])
        rest = io.StringIO(text)
        atoms = read_vasp_configuration(rest)
        if _VECTOR.match(rest.readline()):  # velocities would come after a line of their own
            message = f"It announces {len(atoms)} atoms and lists more."
            raise DoubtfulStructure(
                to_crystal(atoms), Notice("structure_contradicts_file", message)
            )
        return atoms

    if symbols := symbols or _beside_sites(body, counts) or _in_potcar(path, len(counts)):
        return read(symbols)
    symbols, swaps = _in_title(title, counts)
    readings = [to_crystal(read(order)) for order in [symbols, *swaps]]
    if not all_the_same(readings):
        message = f"Only its title names the elements, and not their order. {_ADD_SYMBOLS}"
        raise DoubtfulStructure(readings[0], Notice("structure_ambiguous", message))
    if word := _perhaps_no_element(title, symbols):
        message = f"Only its title names the elements, and '{word}' may be none. {_ADD_SYMBOLS}"
        raise DoubtfulStructure(readings[0], Notice("structure_ambiguous", message))
    return read(symbols)


def _perhaps_no_element(title: str, symbols: list[str]) -> str | None:
    """Return a symbol in the title that may not mean an element, or None.

    A symbol that is also a word or a quantity counts only beside symbols and crystals' names.
    """
    words = _title_words(title)
    plain = [
        bool(w in symbols or _WORDS_FOR_CRYSTALS.fullmatch(w) or _NAMES_OF_STRUCTURES.fullmatch(w))
        for w in words
    ]
    for index, word in enumerate(words):
        beside = plain[max(index - 1, 0) : index + 2]
        if word in symbols and _ALSO_WORDS.fullmatch(word) and not all(beside):
            return word
    return None


def _title_words(title: str) -> list[str]:
    return [word.partition("_")[0] for word in re.split(r"[\s,:;()-]+", title)]


def _words(line: str) -> list[str]:
    return re.split("[!#]", line)[0].split()


def _beside_sites(body: list[str], counts: list[int]) -> list[str]:
    first = 7 if body[5].strip()[:1] in "sS" else 6
    flags = r"(?:[TF]\s+){3}" if first == 7 else ""
    pattern = re.compile(rf"{_VECTOR.pattern}{flags}[!#\s]*([A-Z][a-z]?)(?![A-Za-z])")
    symbols = []
    for count in counts:
        labels = {(m := pattern.match(line)) and m[1] for line in body[first : first + count]}
        if len(labels) != 1 or (label := labels.pop()) not in atomic_numbers:
            return []
        symbols.append(str(label))
        first += count
    return symbols


def _in_potcar(path: Path, kinds: int) -> list[str]:
    """Return the elements of the POTCAR beside a POSCAR, as VASP itself takes them.

    A structure file under any other name need not belong to that run.
    """
    if not path.name.startswith(("POSCAR", "CONTCAR")):
        return []
    for name in ("POTCAR", "POTCAR.gz", "OUTCAR", "OUTCAR.gz"):
        with suppress(InputError):
            symbols = re.findall(
                r"TITEL\s*=\s*\S+\s+([A-Z][a-z]?)", read_text(path.with_name(name))
            )
            if len(symbols) == kinds:
                return symbols
    return []


def _in_title(title: str, counts: list[int]) -> tuple[list[str], list[list[str]]]:
    """Return the elements, and other orders that they may have: "Au Cu" is a list, "AuCu3" a
    formula.
    """
    formulas = [
        terms
        for word in _title_words(title)
        if re.fullmatch(r"([A-Z][a-z]?\d*)+", word) and not _NAMES_OF_STRUCTURES.fullmatch(word)
        for terms in [re.findall(r"(\D[a-z]?)(\d*)", word)]
        if all(atomic_numbers.get(symbol) for symbol, _ in terms)
    ]
    listed = [term for formula in formulas for term in formula]
    symbols, amounts = [s for s, _ in listed], [int(n or 1) for _, n in listed]
    if len(symbols) == len(counts):
        if len(formulas) == len(symbols) and not any(n for _, n in listed):
            return symbols, []
        shares = [n * sum(counts) / sum(amounts) for n in amounts]
        if sorted(shares) == sorted(counts):
            by_count = {
                n: [s for s, m in zip(symbols, shares, strict=True) if m == n] for n in counts
            }
            symbols = [by_count[n].pop(0) for n in counts]
            ties = [
                (i, j) for i, j in combinations(range(len(counts)), 2) if counts[i] == counts[j]
            ]
            swaps = [{i: symbols[j], j: symbols[i]} for i, j in ties]
            return symbols, [[swap.get(k, s) for k, s in enumerate(symbols)] for swap in swaps]
    raise InputError(f"The POSCAR names no elements. {_ADD_SYMBOLS}")
