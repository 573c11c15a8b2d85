# Silicon from diamond to β-tin, in the local density approximation. After the run:
#   eos-workflows transition --dir silicon_transition_espresso.eos
structures: [structures/Si.vasp, structures/Si_beta_tin.vasp]
engine:                       # one engine for both phases, so that their energies compare
  type: espresso
  pseudo_dir: /usr/share/espresso/pseudo    # Debian's quantum-espresso-data
  pseudopotentials: {Si: Si.bhs}            # Si.pz-vbc.UPF puts the transition 2 GPa higher
  cutoff: 20 Ry               # low, to finish in minutes: expect a warning of Pulay stress
  kpoints: 1100               # per reciprocal atom; β-tin is a metal
  kpoint_shift: true
  smearing: 0.3
  smearing_scheme: cold
  input_data: {conv_thr: 1.0e-8}
strain: {volume: 0.12, points: 7}
relax:
  initial: false              # both files are close to their minima
  at_each_volume: shape       # c/a of β-tin changes with pressure
