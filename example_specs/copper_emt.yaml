# The smallest spec. EMT is a toy potential: quick, and needs nothing installed.
structures: [structures/Cu.vasp]
engine: {type: ase, calculator: emt}
