# A small campaign, with the sections that most specs use.
name: l12-alloys
tags: [example]
structures:
  - {path: structures/alloys.extxyz, tags: [L12]}
  - structures/Cu.vasp
engine: {type: ase, calculator: emt}
strain: {volume: 0.1, points: 9}
relax: {initial: true, at_each_volume: ions}
fit: {form: vinet}
thermal: {temperatures: [0, 300, 600]}
execution: {firework_per: curve}
