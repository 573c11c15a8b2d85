# Each supercell gets the k-mesh that is equivalent to the baseline's.
structures: [structures/Si.vasp]
engine:
  type: vasp
  incar: {ISMEAR: 0}
  kpoints: [12, 12, 12]
strain: {volume: 0.09, points: 7}
sweeps: {supercell: [2, 3]}
