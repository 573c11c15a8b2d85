# How much does the cutoff matter? The baseline is the fourth value of the sweep.
structures: [structures/Si.vasp]
engine:
  type: espresso
  pseudo_dir: /usr/share/espresso/pseudo    # Debian's quantum-espresso-data
  pseudopotentials: {Si: Si.pz-vbc.UPF}
  cutoff: 32 Ry
  kpoints: [4, 4, 4]
  kpoint_shift: true
strain: {volume: 0.09, points: 7}
relax: {initial: false, at_each_volume: none}
sweeps: {cutoff: [16 Ry, 20 Ry, 24 Ry]}
