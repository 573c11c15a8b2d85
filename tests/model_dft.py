"""A made-up plane-wave code whose converged curve is known, answering steps in memory."""

from dataclasses import dataclass, field

import numpy as np
from ase.build import bulk

from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.loop import advance
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from tests.in_memory import plan

V0, B0, B0_PRIME, GPA = 16.0, 80.0, 4.5, 160.2176634
TARGET = {"v0": "0.1 %", "b0": "1 %"}


def vinet(volume):
    c = 1.5 * (B0_PRIME - 1)
    y = c * (np.cbrt(volume / V0) - 1)
    return 9 * B0 * V0 / GPA / c**2 * (1 - (1 + y) * np.exp(-y)) - 4


@dataclass
class ModelDft:
    """The errors are those at 400 eV, a mesh of 8 and a width of 0.1 eV, in eV."""

    cutoff: float = 400
    mesh: int = 8
    gap: float = 0.0
    basis_error: float = 0.03
    mesh_error: float = 0.004
    entropy: float = 0.001
    density_error: float = 0.0
    tetrahedra: bool = False
    phase: float = 0.0
    size_error: float = 0.0
    fails: object = lambda step: False
    failure: str = "unfinished"
    incar: dict = field(default_factory=dict)
    ran: list = field(default_factory=list)

    def energies(self, volume, cutoff, mesh, width, density, scheme=None):
        """E(σ→0), F, and the basis's share of them."""
        basis = self.basis_error * (400 / cutoff) ** 4 * V0 / volume
        if self.gap:
            sampling, entropy = self.mesh_error * np.exp((8 - mesh) / 1.5) * (V0 / volume) ** 3, 0
        else:
            wave = np.cos(self.phase + mesh + 6 * volume / V0)
            sampling = self.mesh_error * (8 / mesh) ** 3 * wave
            entropy = self.entropy * (width / 0.1) ** 2 * (volume / V0) ** 2
        grid = self.density_error * (3200 / density) ** 3 * volume / V0
        energy = vinet(volume) + basis + sampling + grid + 3 * entropy**2
        if scheme == "methfessel_paxton":  # its F is a Gaussian's E(σ→0), and its own is better
            return energy - 2 * entropy**2, energy, basis, grid
        return energy, energy - entropy, basis, grid

    def point(self, job):
        volume, cutoff = job.structure.volume_per_atom, job.cutoff or self.cutoff
        width = 0 if self.tetrahedra else job.smearing or 0.1
        density = job.density_cutoff or 8 * cutoff
        settings = (
            cutoff,
            round(job.mesh[0] * np.cbrt(job.cells)),
            width,
            density,
            job.smearing_scheme,
        )
        energy, free_energy, basis, grid = self.energies(volume, *settings)
        size = self.size_error / np.cbrt(job.cells * volume)
        energy, free_energy = energy + size, free_energy + size
        smaller, larger = (self.energies(volume + d, *settings)[1] for d in (-1e-4, 1e-4))
        # The stress is taken at a fixed number of plane waves, and is blind to the grid's error.
        pressure = GPA * ((smaller - larger) / 2e-4 + (grid + size / 3 - 8 / 3 * basis) / volume)
        own_scheme = "tetrahedron" if self.tetrahedra else "gaussian"
        return Point(
            volume=volume,
            energy=energy,
            free_energy=free_energy,
            pressure=pressure * (1.05 if self.tetrahedra and not self.gap else 1),
            band_gap=self.gap * (volume > 0.87 * V0),  # as in silicon, pressure closes it
            structure=job.structure,
            natoms=job.structure.natoms,
            settings=RunSettings(
                cutoff=cutoff,
                density_cutoff=density if self.density_error else None,
                kpoint_mesh=job.mesh,
                smearing=width or None,
                smearing_scheme=job.smearing_scheme or own_scheme,
                code="model",
            ),
        )

    def plan(self, volume=V0, **settings):
        incar = {"ENCUT": self.cutoff, "ISMEAR": 0, "SIGMA": 0.1} | self.incar
        engine = {"type": "vasp", "kpoints": [self.mesh] * 3, "incar": incar}
        crystal = bulk("Al", a=np.cbrt(4 * volume))
        return plan(crystal, engine, relax={"initial": False}, **settings)

    def run(self, store=None, volume=V0, **settings):
        outcomes = Outcomes(self.plan(volume, **settings), store or MemoryStore())

        def fill(step):
            self.ran.append(step)
            if self.fails(step):
                outcomes.keep(step, outcomes.failure(step, self.failure, "It died."))
            else:
                outcomes.keep(step, self.point(step.job(outcomes.start_of(step))))

        advance(outcomes, fill)
        return assemble(outcomes)


def assert_covers_the_truth(result):
    assert abs(result.fit.v0 - V0) <= result.uncertainty.v0
    assert abs(result.fit.b0 - B0) <= result.uncertainty.b0


def codes(result):
    return {warning.code for warning in result.warnings}
