# How much does ENCUT matter? The preset's 520 eV is the fourth value of the sweep.
structures: [structures/Si.vasp]
engine: {type: vasp, preset: mp}
strain: {volume: 0.09, points: 7}
sweeps: {cutoff: [400, 650, 800]}
