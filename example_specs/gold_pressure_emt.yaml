# Gold up to 100 GPa, with elastic constants at three pressures, in seconds.
structures: [structures/Au.vasp]
engine: emt
strain: {pressures: [0, 100]}
elastic: {pressures: [0, 50, 100]}
execution: {firework_per: curve}
