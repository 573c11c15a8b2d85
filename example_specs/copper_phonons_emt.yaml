# Elastic constants, and thermal expansion from phonons, in seconds.
structures: [structures/Cu.vasp]
engine: emt
elastic: true
phonons: {supercell: 3}
