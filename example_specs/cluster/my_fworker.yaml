name: cluster
category: ""        # or the execution.category of the specs that this worker should take
query: "{}"
env:
  vasp_cmd: srun vasp_std
  pw_cmd: srun pw.x
