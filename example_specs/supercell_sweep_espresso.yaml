# A perfect crystal on equivalent k-meshes has no finite-size error, and the sweep says so.
structures: [structures/Si.vasp]
engine:
  type: espresso
  pseudo_dir: /usr/share/espresso/pseudo    # Debian's quantum-espresso-data
  pseudopotentials: {Si: Si.pz-vbc.UPF}
  cutoff: 16 Ry
  kpoints: [4, 4, 4]
strain: {volume: 0.09, points: 5}
relax: {initial: false, at_each_volume: none}
sweeps: {supercell: [[2, 1, 1], [2, 2, 1]]}
