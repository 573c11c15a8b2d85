"""A methods paragraph from the settings that really ran, with the papers to cite."""

from collections.abc import Callable, Iterable
from typing import Any

from eos_workflows.analysis.coverage import name_settings, unchecked_of
from eos_workflows.documents.point import RunSettings
from eos_workflows.documents.result import Result
from eos_workflows.engines.potentials import LIVE, POTENTIALS
from eos_workflows.eos import FORMS
from eos_workflows.report.format import (
    SYMBOLS,
    counted,
    form_name,
    left_out,
    listed,
    percent,
    source_in_words,
    unit_of,
    words,
)
from eos_workflows.report.lattice_dynamics import lattice_methods
from eos_workflows.report.papers import PAPERS, Paper

_RELAXED = {
    "none": "The atoms were not relaxed at each volume.",
    "ions": "The atomic positions were relaxed at each volume, with the cell's shape fixed.",
    "shape": "The atomic positions and the cell's shape were relaxed at each volume.",
}
_LIMITS = {
    "cutoff": "to infinite cutoff",
    "smearing": "to zero smearing width",
    "finite_size": "to infinite cell size",
}


class Methods:
    def __init__(self, result: Result) -> None:
        self.papers: list[Paper] = []
        """In the order of their numbers in `text`."""
        self._result = result
        self._points = result.curve_points or [point for point in result.points if point.used]
        parts = (
            self._code,
            self._basis_set,
            self._geometry,
            self._corrections,
            self._fit,
            self._software,
        )
        self.text = " ".join(sentence for part in parts for sentence in part())

    def _cite(self, *keys: str) -> str:
        papers = [PAPERS[key] for key in keys if key in PAPERS]
        self.papers += [paper for paper in papers if paper not in self.papers]
        numbers = ", ".join(str(self.papers.index(paper) + 1) for paper in papers)
        return f" [{numbers}]" if numbers else ""

    def _ran_with(self, describe: Callable[[RunSettings], str | None]) -> str:
        """Return a setting in words.

        Where the points differ in it, that is said and not smoothed over.
        """
        found = dict.fromkeys(describe(point.settings) for point in self._points)
        values = [value for value in found if value]
        return listed(values) + (" (differing between the points)" if len(values) > 1 else "")

    def _code(self) -> Iterable[str]:
        if code := self._ran_with(self._name_code):
            functional = self._ran_with(self._name_functional)
            yield f"The points were computed with {code}{functional and f', using {functional}'}."
        if potentials := self._ran_with(lambda s: _by_element(s.potentials, "{1} for {0}")):
            paw = self._cite("paw") if "PAW" in potentials and "VASP" in code else ""
            yield f"Pseudopotentials{paw}: {potentials}."
        if hubbard := self._ran_with(lambda s: _by_element(s.hubbard_u, "{1:g} eV on {0}")):
            yield f"The Hubbard U − J was {hubbard}."
        spins = {True: "spin-polarised", False: "not spin-polarised", None: None}
        if spin := self._ran_with(lambda s: spins[s.spin_polarised]):
            yield f"The calculations were {spin}."

    def _name_code(self, settings: RunSettings) -> str | None:
        version = f" {settings.code_version}" if settings.code_version else ""
        match settings.code:
            case None:
                return None
            case "vasp":
                return f"VASP{version}{self._cite('vasp')}"
            case "espresso":
                return f"Quantum ESPRESSO{version}{self._cite('espresso', 'espresso_2017')}"
            case "emt":
                return (
                    f"effective-medium theory{self._cite('emt')} in ASE{version}{self._cite('ase')}"
                )
        engine = self._asked("engine")
        if engine.get("type") != "ase":
            return f"{settings.code}{version}"
        details = [f"{key} = {value}" for key, value in engine.get("kwargs", {}).items()]
        name = settings.code.removesuffix(LIVE)
        if potential := POTENTIALS.get(settings.code):
            name = f"the machine-learned potential {potential.title}{self._cite(settings.code)}"
        details += [f"package version{version}"] if version else []
        about = f" ({', '.join(details)})" if details else ""
        return f"{name}{about} through ASE{self._cite('ase')}"

    def _name_functional(self, settings: RunSettings) -> str | None:
        name = settings.functional
        return (
            name and f"the functional {name}{self._cite('PBE') if name.split()[0] == 'PBE' else ''}"
        )

    def _basis_set(self) -> Iterable[str]:
        cutoff = self._ran_with(lambda s: f"{s.cutoff:.4g} eV" if s.cutoff else None)
        mesh = self._ran_with(lambda s: s.kpoint_mesh and "×".join(map(str, s.kpoint_mesh)))
        cells = self._ran_with(lambda s: f"{s.cells} base cells" if (s.cells or 1) > 1 else None)
        clauses = [
            cutoff and f"a plane-wave cutoff of {cutoff}",
            mesh and f"a k-point mesh of {mesh}",
            self._ran_with(_name_smearing),
            cells and f"a supercell of {cells}",
        ]
        if any(clauses):
            swept = any(correction.sweep for correction in self._result.corrections.values())
            lead = "The reported curve rests on" if swept and self._result.fit else "The runs used"
            yield f"{lead} {listed(filter(None, clauses))}."

    def _geometry(self) -> Iterable[str]:
        relax = self._asked("relax")
        if self._points and relax.get("initial"):
            pressure = self._result.relax_pressure
            under = f" at {pressure:g} GPa" if pressure else ""
            yield f"The structure was first relaxed fully{under}."
        at_each = relax.get("at_each_volume", "none")
        if at_each == "auto":
            is_shaped = self._result.fixed_shape_points or self._result.about_reference().axes
            at_each = "shape" if is_shaped else "ions"
        if self._points and "at_each_volume" in relax:
            yield _RELAXED[at_each]
        relaxed = relax.get("initial") or at_each != "none"
        if self._points and relaxed and (fmax := self._asked("engine").get("fmax")):
            yield f"Relaxations ran until no force exceeded {fmax:g} eV/Å."

    def _corrections(self) -> Iterable[str]:
        for name, correction in self._result.corrections.items():
            if correction.steps and correction.sweep:
                values = listed(step.label or f"{step.value:g}" for step in correction.steps)
                sentence = f"The {_SWEPT[correction.sweep]} was varied over {values}"
                if correction.probed:
                    sentence += " at a few volumes"
                    sentence += (
                        ", and the curve was corrected with a model of those runs"
                        * correction.applied
                    )
                elif correction.applied:
                    sentence += f", and the curve extrapolated {_LIMITS.get(name, '')}"
                    sentence += "" if correction.validated else " (forced, not validated)"
                elif name in _LIMITS:
                    sentence += "; no extrapolation was applied"
                yield f"{sentence}."
            elif correction.probed and correction.applied:
                yield f"The {words(name)} was raised at a few volumes, and the curve corrected."
            elif correction.applied:
                yield f"The energy of the {words(name)} was subtracted."

    def _fit(self) -> Iterable[str]:
        result = self._result.about_reference()
        fit = result.fit
        if result.reference_pressure:
            yield f"The enthalpy at {result.reference_pressure:g} GPa took the place of the energy."
        if fit is None:
            yield "No equation of state could be fitted."
            return
        data = {"energy": "Energies", "pressure": "Pressures", "joint": "Energies and pressures"}
        volumes = counted(len({point.volume for point in self._points}), "volume")
        if any(each.probed and each.applied for each in result.corrections.values()):
            volumes += " of the corrected curve, which is a model of all the runs,"
        low, high = fit.volume_range
        name = form_name(fit.form)
        family = fit.form.partition("_")[0]
        paper = "latimer" if family not in PAPERS and FORMS[fit.form].latimer else family
        held = listed(
            f"{SYMBOLS.get(key, key)} = {value:g} {unit_of(key, result.basis)}".strip()
            for key, value in fit.fixed.items()
        )
        yield (
            f"{data[fit.data]} at {volumes} from {low:.5g} to {high:.5g} Å³/{result.basis} were"
            f" fitted with the {name} equation of state{self._cite(paper)} by"
            f" {'' if fit.reduced_chi2 is None else 'weighted '}least squares"
            f"{held and f', with {held} held fixed'}."
        )
        if thermal := result.thermal_fit:
            held = listed(f"{k} = {v:g}" for k, v in thermal.fixed.items() if k not in fit.fixed)
            yield (
                f"That is the isotherm at {thermal.reference_temperature:g} K; a"
                f" {thermal.equation.thermal.title} thermal pressure was fitted together with"
                f" it{held and f', with {held} held fixed'}."
            )
        if dropped := len(left_out(result)):
            yield f"{counted(dropped, 'point')} {'was' if dropped == 1 else 'were'} left out."
        yield from _estimate_methods(result)
        if unchecked := name_settings(unchecked_of(result)):
            yield f"These settings were not checked, and may add to the error: {unchecked}."
        yield from lattice_methods(result, lambda: self._cite("phonopy"))

    def _software(self) -> Iterable[str]:
        version = self._result.versions.get("eos_workflows")
        sentence = f"The analysis used eos_workflows{f' {version}' if version else ''}"
        if engine := self._asked("engine"):
            tools = [f"FireWorks{self._cite('fireworks')}"] if self._result.fw_ids else []
            tools += [f"pymatgen{self._cite('pymatgen')}"] if engine.get("type") == "vasp" else []
            sentence += f", which ran the calculations{' with ' * bool(tools)}{listed(tools)}"
        yield f"{sentence}."

    def _asked(self, section: str) -> dict[str, Any]:
        """Return a section of the spec, for what the points do not record. Files have no spec."""
        return self._result.settings.get(section) or {}


_SWEPT: dict[str | None, str] = {
    "cutoff": "cutoff",
    "smearing": "smearing width",
    "supercell": "cell size",
    "kpoints": "k-point mesh",
    "shear": "shear strain",
}


def _by_element(values: dict[str, Any] | None, template: str) -> str:
    return ", ".join(template.format(*entry) for entry in sorted((values or {}).items()))


def _name_smearing(settings: RunSettings) -> str | None:
    scheme = settings.smearing_scheme
    if scheme == "tetrahedron":
        return "the tetrahedron method"
    if not settings.smearing:
        return None
    name = (
        ""
        if scheme is None
        else "cold "
        if scheme == "cold"
        else f"{scheme.title().replace('_', '-')} "
    )
    order = f" (order {settings.smearing_order})" if settings.smearing_order else ""
    return f"{name}smearing{order} of {settings.smearing:.4g} eV"


def _estimate_methods(result: Result) -> Iterable[str]:
    """Yield what the reported values are, and what their uncertainties hold."""
    headline = result.headline
    if headline and headline.is_estimate:
        yield (
            "The reported values are free of that form: they come from a Gaussian-process estimate"
            " of E(V) from all energies and stresses, with Birch-Murnaghan as its trend."
        )
    if errors := headline and headline.uncertainty:
        sources = [name for name, part in errors.parts.items() if part.v0 or part.b0]
        yield (
            f"Uncertainties are half-widths at {percent(errors.confidence)}, and come from"
            f" {listed(dict.fromkeys(map(source_in_words, sources or errors.parts)))}."
        )
