from eos_workflows.cli.progress import Pace


def test_time_left_follows_the_pace_of_this_run_alone():
    pace = Pace()
    pace.describe("Submitting", 1, 1, now=0)
    assert pace.describe("Computing Si, relaxation", 10, 18, now=100) == "10 of 18"
    resumed = pace.describe("Computing Si, volume (vol_03)", 12, 18, now=220)
    assert resumed == "12 of 18, about 6 min left for these"
