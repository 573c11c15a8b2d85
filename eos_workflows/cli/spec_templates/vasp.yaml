# Only structures and engine are required. Commented lines show defaults or examples.
structures: [Si.vasp]          # whatever ASE or pymatgen reads; globs work: "alloys/*.cif"

engine:
  type: vasp
  preset: mp                   # PBE, 520 eV, 1000 k-points per reciprocal atom; or precise
  # incar: {NCORE: 4, LDAUU: {Fe: 4.0}}
  # kpoints: 3000              # per reciprocal atom, or a mesh: [8, 8, 8]
  # potcar: {Fe: Fe}
  # potcar_functional: PBE_54
  # command: srun vasp_std     # default: vasp_cmd in the FireWorker's env

precision: {v0: 0.1 %, b0: 1 %}  # adds the runs that this needs, starting from the settings above

# sweeps:                      # or choose the runs yourself
#   points: 3                  # at so many volumes; default: at all
#   cutoff: [400, 650, 800]
#   kpoints: [2000, 4000]
#   smearing: [0.1, 0.2, 0.3]  # needs a smearing scheme: incar: {ISMEAR: 0}
