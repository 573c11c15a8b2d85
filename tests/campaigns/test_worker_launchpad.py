from ase.build import bulk
from fireworks import FWAction, FWorker

from eos_workflows import submit
from eos_workflows.campaigns.worker_launchpad import WorkerLaunchPad


def test_it_leaves_the_documents_that_fireworks_would(launchpad, tmp_path):
    cells = [bulk("Cu"), bulk("Ag")]
    submit(cells, "emt", launchpad=launchpad, execution={"firework_per": "curve"})

    def history(pad):
        def documents():
            workflow = pad.workflows.find_one({"nodes": firework.fw_id})
            launch = pad.launches.find_one({"launch_id": launch_id})
            assert workflow["updated_on"] > workflow["created_on"]
            states = workflow["state"], list(workflow["fw_states"].values()), launch["state"]
            return states, set(workflow), [set(entry) for entry in launch["state_history"]]

        firework, launch_id = pad.checkout_fw(FWorker(), str(tmp_path))
        pad.ping_launch(launch_id, checkpoint={"_task_n": 0})
        pad.ping_launch(launch_id)
        running = documents()
        pad.complete_launch(launch_id, FWAction())
        return running, documents()

    ours = WorkerLaunchPad(**launchpad.to_dict())
    with ours.connection:
        running, completed = history(ours)
    assert (running, completed) == history(launchpad)
    assert running[0] == ("RUNNING", ["RUNNING"], "RUNNING")
    assert completed[0] == ("COMPLETED", ["COMPLETED"], "COMPLETED")
