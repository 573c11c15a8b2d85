# The shear modulus C44, and how it changes with volume.
structures: [structures/Cu.vasp]
engine: {type: ase, calculator: emt}
sweeps: {shear: [0.01]}
