"""The survey that tests/slurm/run submits, and what SLURM must have seen of it."""

import csv
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support import BINFRAC, QUICK, execute, small_cluster, summary_of, write_project
from tap_server import tap_server


def submitted_jobs():
    """The comment, state, minutes, memory and GPUs of each job, in order."""
    fields = "%k|%T|%l|%m|%b"
    command = ["squeue", "--noheader", "--states=all", "--sort=i", f"--format={fields}"]
    lines = subprocess.run(command, check=True, text=True, capture_output=True).stdout
    print(lines)
    return [line.split("|") for line in lines.splitlines()]


def main(folder):
    with tap_server() as server:
        clusters = {
            "NGC 2682": {
                "catalogue": {"query": {"ra": 132.85, "dec": 11.81}},
                "isochrone": {"log_age": 9.6},
            },
            "empty": small_cluster(catalogue={"simulation": {"systems": 0}}),
        }
        write_project(folder, QUICK | {"archive": {"url": server.url}, "clusters": clusters})
        # This SLURM keeps no accounts, and is quick to answer.
        polling = ["--slurm-status-command=squeue", "--slurm-init-seconds-before-status-checks=1"]
        polling += ["--seconds-between-status-checks=2"]
        command = [BINFRAC, "run", "--workflow-profile", "slurm", *polling]
        output = execute(command, folder, succeeds=False)
    print(output)
    assert summary_of(folder, "NGC_2682")["models"]["A"]["samplers"]["emcee"]["converged"]
    assert (folder / "results/NGC_2682/report.html").exists()
    with (folder / "results/survey.csv").open() as stream:
        good, bad = csv.DictReader(stream)
    assert good["status"] != "failed"
    assert bad["status"] == "failed"
    assert "cluster" in bad["reason"]
    assert "localrule query_gaia" in output

    jobs = submitted_jobs()
    failed = [job for job in jobs if job[1] == "FAILED"]
    assert len(failed) == 3, "the bad cluster is tried once and retried twice"
    for column in (2, 3):
        assert len({job[column] for job in failed}) == 3, "each retry asks for more"
    others = [job[1] for job in jobs if job not in failed]
    assert others == ["COMPLETED"] * 3, "the good cluster takes three jobs: prepare, fit, finish"
    assert not any("gpu" in job[4] for job in jobs)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
