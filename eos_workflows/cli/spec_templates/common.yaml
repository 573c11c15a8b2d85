# tags: [my-project]
# metadata: {batch: 7}         # your own keys and values, stored with every result

# strain:
#   volume: 0.157              # ±15.7 % in volume; or linear: 0.05; or volumes: [...] in Å³/atom
#   points: 11

# relax:
#   initial: true              # relax cell and ions before straining
#   at_each_volume: auto       # or none, ions, shape

# fit:
#   form: birch_murnaghan

# elastic: true                # the tensor at V0
# phonons: true                # or {supercell: 3}; needs phonopy

# thermal:                     # from the phonons, or else the Debye model
#   temperatures: [0, 300, 600]

# execution:
#   firework_per: calculation  # curve: one Firework a structure, for cheap calculators
#   category: small            # for FireWorkers
#   queue: {walltime: "4:00:00"}
