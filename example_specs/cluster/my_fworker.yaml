name: cluster
category: ""        # or the execution.category of the specs that this worker should take
query: "{}"
env:
  vasp_cmd: srun vasp_std
  pw_cmd: srun pw.x
  # eos_walltime: "04:00:00"   # from the worker's start; Slurm and Torque need none
  # eos_heartbeat: 60          # seconds between signs of life
