# Silicon from a poor cutoff and mesh: the workflow adds the runs that the precision needs.
structures: [structures/Si.vasp]
engine:
  type: espresso
  pseudo_dir: /usr/share/espresso/pseudo    # Debian's quantum-espresso-data
  pseudopotentials: {Si: Si.pz-vbc.UPF}
  cutoff: 18 Ry
  kpoints: [4, 4, 4]
precision: {v0: 0.1 %, b0: 1 %}
