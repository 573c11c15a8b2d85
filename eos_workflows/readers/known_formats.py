"""The one table of formats, for structures and calculations, and for files and folders."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, Literal

from eos_workflows.readers.formats import Code, Format, Signs, UnknownFormat, UserFile

Sought = Literal["structures", "calculations"]


def _lazy(function: str, **fixed: str) -> Callable[..., Any]:
    """Return a function that is imported when called, since a table needs none of the libraries."""
    return lambda *given: resolve_name(f"eos_workflows.readers.{function}")(*given, **fixed)


def _by_ase(name: str = "", code: Code | None = None) -> dict[str, Any]:
    """Return the readers of a format that ASE knows. With a `code` it holds runs as well."""
    structures = _lazy("structures.libraries:ase_entries", ase_name=name)
    runs = _lazy("ase_frames:read_frames", name=name) if code else None
    return {"structures": structures, "runs": runs, "code": code}


VASP, ESPRESSO = Code("vasp", "VASP run"), Code("espresso", "pw.x run")
ASE = Code("ase", "calculation")

_VASP_RUNS: dict[str, Any] = {"runs": _lazy("vasp.runs:refuse_pipe"), "code": VASP}
_VASP = Signs(charge=_lazy("vasp.output:net_charge"))
_PW_OUTPUT = Signs(
    charge=_lazy("espresso.settings:net_charge"),
    dynamics=r"\A(?![\s\S]*(Damped (Cell )?Dynamics|using FIRE))[\s\S]*Entering Dynamics",
)
_PW_INPUT = Signs(
    charge=r"(?i)\btot_charge\s*=\s*",
    spin=r"(?i)\bnspin\s*=\s*2|\bnoncolin\s*=\s*\.?t",
    comment="[!#]",
)
_ABINIT_OUTPUT = Signs(
    charge=r"^ +(?:cell)?charge\d* +",
    spin=r"^ +nspden\d* +[24]$",
    dynamics=r"^ +ionmov\d* +(6|8|9|12|13|14|23|24|25)$",
    flaws={"unfinished": r"\A(?![\s\S]*echo values of variables after computation)"},
)
_ABINIT_INPUT = Signs(
    charge=r"(?i)(?<!\S)(?:cell)?charge[\d:+?]*[\s=]+",
    spin=r"(?i)(?<!\S)(nsppol|nspden)[\d?]*[\s=]+[24]",
    comment="[!#]",
)
_CASTEP = Signs(
    charge=r"net charge of system +: +",
    spin=r"treating system as (non-collinear |spin-polari)",
    dynamics=r"type of calculation +: molecular dynamics",
    relaxes=r"type of calculation +: geometry optimi",
    flaws={
        "electronic_unconverged": r"has not reached the groundstate(?![\s\S]*^Final energy)",
        "ionic_unconverged": "Geometry optimization failed to converge",
        "not_ground_state": r"(?i)type of calculation +: (phonon|transition|thermodyn|elastic)",
        "unfinished": r"\A(?![\s\S]*Finalisation time)",
        "unreadable": r"output +(length|energy|pressure) unit +: (?!(A|eV|GPa) *$)",
    },
    settings={
        "cutoff": r"plane wave basis set cut-off +: +(\S+)",
        "mesh": r"MP grid size for SCF calculation is(.*)",
        "functional": r"using functional +:(.*)",
        "dispersion": r"dispersion correction +:(.*)",
        "smearing": r"^ smearing width +: +(\S+)",
    },
)
_AIMS = Signs(
    charge=r"Charged system requested: Charge = *",
    spin=r"Number of spin channels +: +2",
    dynamics="Complete information for previous time-step",
    relaxes="Geometry optimization: Attempting",
    flaws={
        "electronic_unconverged": r"(?i)self-consistency cycle did not converge",
        "ionic_unconverged": r"geometry is not yet converged(?![\s\S]*geometry is converged)",
        "unfinished": r"\A(?![\s\S]*Have a nice day)",
    },
    settings={"mesh": r"Found k-point grid:(.*)", "functional": r"^ +XC: Using(.*)"},
)
_GPAW = Signs(
    charge=r"Total Charge: +",
    spin="Spin-polarized calculation",
    # A band structure prints an energy too. Its fixed density counts as converged from the start.
    flaws={"not_ground_state": r"^iter: +1 \S+ +\S+ +c *$"},
    settings={
        "cutoff": r"Cutoff energy: +(\S+)",
        "mesh": r"k-points: (\d+ x \d+ x \d+)",
        "functional": r"Using the (\S+) Exchange-Correlation",
        "smearing": r"^ +width: ([\d.]+)",
    },
)

TABLE = Format(
    "tables as text, JSON or .xlsx",
    _lazy("tables.recognition:is_table"),
    "published tables",
    curves=_lazy("tables.recognition:table_grid"),
)
# The first format that claims a file takes it. An output precedes the input that it may quote.
# fmt: off
FORMATS = [
    Format("vasprun.xml", r"^<modeling>", "VASP 5.2.2 to 6.4.3",
           signs=_VASP, **_by_ase("vasp-xml") | _VASP_RUNS),
    Format("OUTCAR", r"\A\s*vasp\.\d", "VASP 5.2.2 to 6.4.3",
           signs=_VASP, **_by_ase("vasp-out") | _VASP_RUNS),
    Format("OSZICAR with CONTCAR", _lazy("vasp.folders:run_of_file"), "VASP 6.4.3", **_VASP_RUNS),
    Format("pw.x outputs", r"^[ \t]*Program PWSCF", "Quantum ESPRESSO 6.7",
           _lazy("structures.espresso:output_entries"), _lazy("espresso.runs:read_espresso"),
           ESPRESSO, signs=_PW_OUTPUT),
    Format("ABINIT outputs", r"^\.Version \S+ of ABINIT", "ABINIT 8.0.6, 8.3.1, 8.3.2 and 9.6.2",
           _lazy("abinit_output:output_entries"), _lazy("abinit_output:read_abinit"),
           Code("abinit", "ABINIT run"), signs=_ABINIT_OUTPUT),
    Format("CASTEP outputs", r"^ *\|.*(Welcome|Materials Studio).*CASTEP",
           "CASTEP 16.1, in excerpts",
           signs=_CASTEP, **_by_ase("castep-castep", Code("castep", "CASTEP run"))),
    Format("FHI-aims outputs", r"^ *Invoking FHI-aims", "FHI-aims 220309, in excerpts",
           signs=_AIMS, **_by_ase("aims-output", Code("aims", "FHI-aims run"))),
    Format("GPAW outputs", r"^  ___ ___ ___ _ _ _", "GPAW 22.8",
           signs=_GPAW, **_by_ase("gpaw-out", Code("gpaw", "GPAW run"))),
    Format("LAMMPS logs", r"^LAMMPS \(|^Loop time of \S+ on \d+ procs", "LAMMPS 29 Sep 2021",
           curves=_lazy("listings.lammps:read_lammps_log"),
           signs=Signs(charge=r"not charge neutral, net charge = ")),
    Format("ASE trajectories", r"\A(- of Ulm|AFFormat)ASE-Trajectory", "ASE 3.22 and 3.30",
           **_by_ase("traj", ASE)),
    Format("ASE databases", r"\ASQLite format 3", "ASE 3.30", **_by_ase("db", ASE)),
    Format("ASE's JSON", r'\A\s*\{\s*"\d+":\s*\{[^$]*?"(numbers|ctime)":', "ASE 3.30",
           **_by_ase("json", ASE)),
    Format("extended XYZ", r"(?i)\A\s*\d+[ \t]*\n.*(lattice|properties) *=", "ASE 3.30",
           _lazy("structures.extxyz:xyz_entries"), _by_ase("extxyz", ASE)["runs"], ASE),
    Format("task documents of atomate and atomate2", _lazy("vasp.runs:tasks_in"),
           "atomate with VASP 5.4.1, and emmet-core 0.87",
           runs=_lazy("vasp.runs:runs_of_tasks"), code=VASP),
    Format("saved results", _lazy("listings.saved_results:has_results"), "both releases",
           curves=_lazy("listings.saved_results:read_saved_results")),
    Format("EOS documents", _lazy("listings.eos_documents:has_eos_documents"),
           "atomate2 0.1.5, matcalc 0.8.0 and the Materials Project",
           curves=_lazy("listings.eos_documents:read_eos_documents")),
    Format("pymatgen's JSON", _lazy("structures.pymatgen_json:is_json"), "pymatgen 2026.10",
           _lazy("structures.pymatgen_json:json_entries")),
    Format("CIF", r"(?i)^[ \t]*(loop_\s+_|_(cell|audit|publ|chemical)[_.])", "published files",
           _lazy("structures.cif:cif_entries")),
    Format("XDATCAR", r"^Direct configuration=", **_by_ase("vasp-xdatcar")),
    Format("POSCAR", _lazy("structures.poscar:is_poscar"), "VASP 6.4.3",
           _lazy("structures.poscar:poscar_entries")),
    Format("LAMMPS data", r"\n[ \t]*\d+[ \t]+atoms\b[\s\S]*\b(xlo[ \t]+xhi|avec)\b",
           "LAMMPS 29 Sep 2021", _lazy("structures.lammps:data_entries")),
    Format("LAMMPS dumps", r"^ITEM: TIMESTEP", "LAMMPS 29 Sep 2021",
           _lazy("structures.lammps:dump_entries")),
    Format("pw.x inputs", r"(?i)^[ \t]*&system\b", "Quantum ESPRESSO 6.7",
           _lazy("structures.espresso:input_entries"), signs=_PW_INPUT),
    Format("XSF", r"^[ \t]*PRIM(VEC|COORD)\b", "Quantum ESPRESSO 6.7", **_by_ase("xsf")),
    Format("CASTEP cells", r"(?i)^[ \t]*%block\s+lattice_(cart|abc)", "CASTEP 16.1",
           **_by_ase("castep-cell")),
    Format("FHI-aims geometries", r"^[ \t]*(lattice_vector|atom|atom_frac)([ \t]+[-+.\d]\S*){3}",
           "FHI-aims 220309", **_by_ase("aims")),
    Format("ABINIT inputs", r"(?i)^[^!#\n]*(?<!\S)znucl[\s=]+\d", "ABINIT 9.6.2",
           _lazy("structures.abinit:input_entries"), signs=_ABINIT_INPUT),
    Format("EosFit7 data", _lazy("listings.eosfit:is_eosfit"), "EosFit7c 7.60",
           curves=_lazy("listings.eosfit:read_eosfit")),
    Format("ONETEP, Qbox, Dacapo and .gpw files",
           r"Linear-Scaling Ab Initio|:simulation xmlns:|&{44}$|\A(- of Ulm|AFFormat)GPAW",
           **_by_ase(code=ASE)),
    Format("ASE's other formats", _lazy("ase_files:ase_reads"), **_by_ase(code=ASE)),
    Format("pymatgen's other formats", _lazy("structures.libraries:pymatgen_entries"),
           structures=_lazy("structures.libraries:pymatgen_entries")),
    Format("lines grepped from OSZICAR, OUTCAR or pw.x", _lazy("listings.grepped:grepped_pattern"),
           "VASP 6.4.3", curves=_lazy("listings.grepped:read_grepped")),
    TABLE,
]
# fmt: on


def format_of(file: UserFile, sought: Sought) -> Format | None:
    """Return the first format that claims the file, even if it does not hold what is sought."""
    for known in FORMATS:
        if isinstance(known.mark, str):
            if known.is_marked_in(file):
                return known
        elif _holds(known, sought) and known.mark(file):
            return known
    return None


def unknown_format(file: UserFile, sought: Sought) -> UnknownFormat:
    if not file.head.strip():
        return UnknownFormat(f"{file.name} is empty.")
    names = "; ".join(known.name for known in FORMATS if _holds(known, sought))
    advice = " If it is a table, name its --columns." * (sought == "calculations")
    listed = f"{sought.capitalize()} are read from: {names}."
    return UnknownFormat(f"{file.name} is in an unknown format. {listed}{advice}")


def _holds(known: Format, sought: Sought) -> bool:
    return bool(known.structures if sought == "structures" else known.runs or known.curves)
