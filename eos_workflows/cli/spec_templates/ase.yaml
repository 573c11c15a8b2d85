# Only structures and engine are required. Commented lines show defaults or examples.
structures: [Cu.vasp]          # whatever ASE or pymatgen reads; globs work: "alloys/*.cif"

engine:
  type: ase
  calculator: emt              # or an import path: mace.calculators:mace_mp
  # kwargs: {model: medium}    # the arguments of that class or function
  # fmax: 0.001                # eV/Å at the end of a relaxation

# sweeps:
#   shear: [0.01]              # measures the shear modulus at each volume
