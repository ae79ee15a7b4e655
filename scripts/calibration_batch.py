from pathlib import Path

from binfrac import storage
from binfrac.job import Job, run
from binfrac.studies.calibration import run_batch


@run
def main(job: Job) -> None:
    cone = Path(job.params.cone[0]) if job.params.cone else None
    storage.save(job.output[0], run_batch(job.stages, int(job.wildcards.batch), cone))
