# Silicon in the local density approximation: real DFT in under a minute.
structures: [structures/Si.vasp]
engine:
  type: espresso
  pseudo_dir: /usr/share/espresso/pseudo    # Debian's quantum-espresso-data
  pseudopotentials: {Si: Si.pz-vbc.UPF}
  cutoff: 32 Ry
  kpoints: [4, 4, 4]
  kpoint_shift: true
