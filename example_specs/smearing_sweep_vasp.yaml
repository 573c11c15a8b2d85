# Tetrahedra have no width, so a smearing sweep names its scheme: here Fermi-Dirac.
structures: [structures/Al.vasp]
engine:
  type: vasp
  incar: {ISMEAR: -1, SIGMA: 0.1}
  kpoints: [20, 20, 20]
strain: {volume: 0.09, points: 7}
sweeps: {smearing: [0.2, 0.3, 0.4]}
