# For qlaunch. With `qlaunch -r`, a spec's execution.queue overrides these for its own Fireworks.
_fw_name: CommonAdapter
_fw_q_type: SLURM
# Change CONFIG to the folder that holds your my_launchpad.yaml and my_fworker.yaml.
# `exec` lets the scheduler's signals reach the worker, and not only its shell.
rocket_launch: exec rlaunch -c CONFIG singleshot
nodes: 1
ntasks_per_node: 32
walltime: "04:00:00"
queue: null
account: null
job_name: null
# Jobs start in a fresh login shell. Change VENV to where eos_workflows is installed, and add
# what VASP needs, such as `module load vasp`.
pre_rocket: source VENV/bin/activate
post_rocket: null   # never reached after `exec`
