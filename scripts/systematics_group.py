from pathlib import Path

from binfrac import storage
from binfrac.job import Job, run
from binfrac.studies.systematics import GROUPS, Shifts, Study


@run
def main(job: Job) -> None:
    study = Study(job.stages, [Path(path) for path, *_ in job.params.isochrones])
    storage.save(job.output[0], Shifts(list(GROUPS[job.wildcards.group](study))))
