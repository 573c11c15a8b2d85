# Wide smearing converges on a coarse mesh; the sweep takes it back to zero width.
structures: [structures/Al.vasp]
engine:
  type: espresso
  pseudo_dir: /usr/share/espresso/pseudo    # Debian's quantum-espresso-data
  pseudopotentials: {Al: Al.pz-vbc.UPF}
  cutoff: 20 Ry
  kpoints: [12, 12, 12]
  kpoint_shift: true
  smearing: 0.27
  smearing_scheme: fermi_dirac
strain: {volume: 0.09, points: 7}
relax: {initial: false, at_each_volume: none}
sweeps: {smearing: [0.41, 0.54, 0.68]}
