"""What matters of the outputs of CASTEP, FHI-aims, ABINIT and GPAW, for the known curve."""

import numpy as np
from ase.units import Bohr, GPa, Hartree

from tests.readers.curve import energy, pressure

HEAT = -0.02
"""-TS in eV. With Gaussian smearing, E(σ→0) lies half of it above the free energy."""


def _cell(volume, form):
    return "\n".join(form.format(*row) for row in np.cbrt(volume / 2) * (1 - np.eye(3)))


def castep_step(volume):
    """A metal whose dispersion energy, left out, would move V0 by several per cent."""
    zero, dispersion = energy(volume), -60 / volume**2
    plain = zero - dispersion
    return f"""
                                      Unit Cell
        Real Lattice(A)                      Reciprocal Lattice(1/A)
{_cell(volume, "  {:.8f}  {:.8f}  {:.8f}   1.0 1.0 1.0")}

                                     Cell Contents
                         Total number of ions in cell =    1

            x  Element    Atom        Fractional coordinates of atoms  x
            x            Number           u          v          w      x
            x----------------------------------------------------------x
            x  Al           1         0.000000   0.000000   0.000000   x
            xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx

Final energy, E             =  {plain - HEAT / 2}     eV
Final free energy (E-TS)    =  {plain + HEAT / 2}     eV
NB est. 0K energy (E-0.5TS)      =  {plain}     eV
Dispersion corrected final energy*, Ecor          =  {zero - HEAT / 2}     eV
Dispersion corrected final free energy* (Ecor-TS) =  {zero + HEAT / 2}     eV
NB dispersion corrected est. 0K energy* (Ecor-0.5TS) =  {zero}     eV
"""


def castep(volume):
    return f""" | Welcome to Academic Release CASTEP version 22.11 |
 ************************************ Title ************************************
 type of calculation                            : single point energy
 output         energy unit                     : eV
 plane wave basis set cut-off                   :   400.0000   eV
 net charge of system                           :  0.000
 treating system as non-spin-polarized
 *******************************************************************************
{castep_step(volume)}
Finalisation time   =      0.02 s
"""


def aims(volume):
    return f"""          Invoking FHI-aims ...
  | Number of atoms                   :        1
  | Number of spin channels           :        1
  | Number of Kohn-Sham states (occupied + empty):       10
  The structure contains        1 atoms,  and a total of         13.000 electrons.
  Found k-point grid:         8         8         8
  | Unit cell:
{_cell(volume, "  |  {:.8f}  {:.8f}  {:.8f}")}
  | Atomic structure:
  |       Atom                x [A]            y [A]            z [A]
  |    1: Species Al            0.00000000        0.00000000        0.00000000

  Begin self-consistency loop: Initialization.
  Convergence:    q app. |  density  | eigen (eV) | Etot (eV)
  this material is metallic within the approximate finite broadening function (occupation_type)
  | Total energy uncorrected      :   {energy(volume) - HEAT / 2} eV
  | Total energy corrected        :   {energy(volume)} eV
  | Electronic free energy        :   {energy(volume) + HEAT / 2} eV

          Have a nice day.
"""


def gpaw(volume):
    return f"""  ___ ___ ___ _ _ _
Spin-paired calculation
  Total Charge: 0.000000
  Cutoff energy: 400.000 eV
Positions:
   0 Al     0.000000    0.000000    0.000000    ( 0.0000,  0.0000,  0.0000)

Unit cell:
           periodic     x           y           z      points  spacing
{_cell(volume, "  1. axis:    yes    {:.8f}  {:.8f}  {:.8f}     8     0.29")}

Energy contributions relative to reference atoms: (reference = -6602.5)

Free energy:    {energy(volume) + HEAT / 2}
Extrapolated:   {energy(volume)}
"""


def abinit(*volumes):
    """A dataset for each volume. As in ABINIT, only several datasets number their variables."""
    logs, variables = [], []
    for number, volume in enumerate(volumes, start=1):
        n = number if len(volumes) > 1 else ""
        stress = -pressure(volume) * GPa / Hartree * Bohr**3
        logs += [f"== DATASET {number:2} =====", " ETOT  1  -2.0"]
        logs += [f"'-kT*entropy'       : {HEAT / Hartree:.12E}"]
        variables += [
            f"   acell{n}   " + f"{np.cbrt(4 * volume) / Bohr:.10E} " * 3 + "Bohr",
            f"   etotal{n}  {(energy(volume) + HEAT / 2) / Hartree:.10E}",
            f"   strten{n}  " + f"{stress:.10E} " * 3 + "\n      0.0 0.0 0.0",
        ]
    logs, variables = "\n".join(logs), "\n".join(variables)
    return f""".Version 9.10.3 of ABINIT
{logs}
== END DATASET(S) =====
 -outvars: echo values of variables after computation  --------
{variables}
             ecut      1.20000000E+01 Hartree
-          fftalg         112
P           mkmem           8
            natom           1
           occopt           7
            rprim      0.0 0.5 0.5
                       0.5 0.0 0.5
                       0.5 0.5 0.0
            znucl       13.00000
================
"""
