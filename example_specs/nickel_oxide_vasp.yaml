# An oxide: the preset adds U = 6.2 eV on Ni. The moments come from the structure file.
structures: [structures/NiO_antiferromagnetic.extxyz]
engine:
  type: vasp
  preset: precise
  incar: {NCORE: 4}
relax: {at_each_volume: shape}
execution:
  category: vasp
  queue: {walltime: "08:00:00"}
