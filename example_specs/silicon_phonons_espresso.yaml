# Silicon shrinks as it warms below about 120 K, which no Debye model gives. Ten minutes.
structures: [structures/Si_cubic.vasp]
engine:
  type: espresso
  pseudo_dir: /usr/share/espresso/pseudo    # Debian's quantum-espresso-data
  pseudopotentials: {Si: Si.pz-vbc.UPF}
  cutoff: 20 Ry
  kpoints: [4, 4, 4]
  kpoint_shift: true
  smearing: 0
elastic: true
phonons: {supercell: 2, volumes: 4}         # 64 atoms; 16 give less than half the expansion
thermal: {temperatures: [0, 40, 80, 120, 160, 200, 300, 600, 1000]}
