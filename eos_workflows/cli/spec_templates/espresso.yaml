# Only structures and engine are required. Commented lines show defaults or examples.
structures: [Si.vasp]          # whatever ASE or pymatgen reads; globs work: "alloys/*.cif"

engine:
  type: espresso
  pseudo_dir: /usr/share/espresso/pseudo     # where Debian's quantum-espresso-data puts them
  pseudopotentials: {Si: Si.pz-vbc.UPF}
  cutoff: 32 Ry                # a plain number is in eV
  kpoints: [4, 4, 4]           # or k-points per reciprocal atom: 1000
  kpoint_shift: true
  # smearing: 0.1              # eV; 0 fixes the occupations
  # smearing_scheme: gaussian  # fermi_dirac, methfessel_paxton, cold, tetrahedron
  # input_data: {mixing_beta: 0.3}
  # command: mpirun -np 4 pw.x # default: pw_cmd in the FireWorker's env, or pw.x

precision: {v0: 0.1 %, b0: 1 %}  # adds the runs that this needs, starting from the settings above

# sweeps:                      # or choose the runs yourself
#   points: 3                  # at so many volumes; default: at all
#   cutoff: [20 Ry, 24 Ry, 28 Ry]
#   kpoints: [[6, 6, 6]]
