"""One known curve, for writing as many kinds of file."""

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.singlepoint import SinglePointCalculator
from ase.eos import birchmurnaghan
from ase.units import Bohr, GPa, Ry

V0, B0 = 16.0, 80.0
VOLUMES = [round(V0 * scale, 6) for scale in np.linspace(0.91, 1.09, 7).tolist()]


def energy(volume):
    return birchmurnaghan(volume, -4.0, B0 * GPa, 4.5, V0)


def pressure(volume):
    return (energy(volume - 1e-4) - energy(volume + 1e-4)) / 2e-4 / GPa


def assert_right(result, atoms=1, codes=()):
    assert (result.fit.v0, result.fit.b0) == pytest.approx((atoms * V0, B0), rel=2e-4)
    assert [notice.code for notice in result.warnings] == list(codes)


def failures(result):
    return {point.label: point.failure for point in result.points if not point.used}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def frame(volume, element="Al", kind="fcc", factor=1, **info):
    atoms = bulk(element, kind, a=np.cbrt(volume * {"fcc": 4, "bcc": 2}[kind]))
    stress = [-factor * pressure(volume) * GPa] * 3 + [0] * 3
    atoms.calc = SinglePointCalculator(atoms, energy=factor * energy(volume), stress=stress)
    atoms.info = info
    return atoms


def pw_output(volume, *, cutoff=30, kpoints=28, excess=0, ending=""):
    """What matters of the output for one atom of fcc aluminium. Its -TS is -0.002 Ry."""
    alat, stress = np.cbrt(4 * volume) / Bohr, pressure(volume) * GPa / Ry * Bohr**3
    return f"""
     Program PWSCF v.7.2 starts on  1Jan2025 at 12: 0: 0
     unit-cell volume          = {volume / Bohr**3:12.4f} (a.u.)^3
     number of atoms/cell      =            1
     number of electrons       =         3.00
     kinetic-energy cutoff     = {cutoff:12.4f}  Ry
     charge density cutoff     = {4 * cutoff:12.4f}  Ry
     scf convergence threshold =      1.0E-08
     Exchange-correlation= PBE
     celldm(1)= {alat:10.6f}  celldm(2)=   0.000000  celldm(3)=   0.000000
               a(1) = (  -0.500000   0.000000   0.500000 )
               a(2) = (   0.000000   0.500000   0.500000 )
               a(3) = (  -0.500000   0.500000   0.000000 )
     PseudoPot. # 1 for Al read from file:
     ./Al.UPF
     MD5 check sum: 0123456789abcdef
        Al1            3.00    26.98150     Al( 1.00)
     48 Sym. Ops., with inversion, found
         1           Al1 tau(   1) = (   0.0000000   0.0000000   0.0000000  )
     number of k points= {kpoints:5}  Gaussian smearing, width (Ry)=  0.0073
     Self-consistent Calculation
     End of self-consistent calculation
!    total energy              = {(energy(volume) + excess) / Ry - 0.001:16.8f} Ry
     estimated scf accuracy    <          1.0E-09 Ry
     smearing contrib. (-TS)   =      -0.00200000 Ry
{ending}
          total   stress  (Ry/bohr**3)                   (kbar)     P=        0.00
 {stress:12.8f}   0.00000000   0.00000000            0.00        0.00        0.00
   0.00000000 {stress:12.8f}   0.00000000            0.00        0.00        0.00
   0.00000000   0.00000000 {stress:12.8f}            0.00        0.00        0.00
   JOB DONE.
"""


def poscar(volume):
    return f"Al\n{np.cbrt(4 * volume)}\n0 .5 .5\n.5 0 .5\n.5 .5 0\nAl\n1\nDirect\n0 0 0\n"


def oszicar(volume, iterations=9, steps=1, excess=0):
    last = energy(volume) + excess
    return "".join(
        f"DAV: {iterations:3}    -0.400000000000E+01   -0.10000E-02   -0.1E-05  120   0.1E-02\n"
        f"{step:4} F= {last - 0.01:.8E} E0= {last + steps - step:.8E}  d E =-.100000E-02\n"
        for step in range(1, steps + 1)
    )


def lammps_log(start="units metal", columns="Step Volume PotEng Press", row=None, end=""):
    """A `run 0` of four atoms at each volume."""
    row = row or (lambda v: f"0 {4 * v} {4 * energy(v)} {1e4 * pressure(v)}")
    return "LAMMPS (2 Aug 2023)\n" + "".join(
        f"clear\n{start}\nCreated orthogonal box = (0 0 0) to ({edge} {edge} {edge})\n"
        f"Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes\n{columns}\n{row(v)}\n"
        f"Loop time of 1e-06 on 1 procs for 0 steps with 4 atoms\n{end}\n"
        for v, edge in zip(VOLUMES, np.cbrt(4 * np.array(VOLUMES)), strict=True)
    )


def eosfit(head, row):
    return head + "\n" + "".join(row(pressure(v), v) + "\n" for v in VOLUMES)
