# The Materials Project's settings. The command is vasp_cmd in the FireWorker's env.
structures: [structures/Si.vasp]
engine: {type: vasp, preset: mp}
