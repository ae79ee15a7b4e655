from binfrac import storage
from binfrac.job import Job, run
from binfrac.report.studies import write_calibration
from binfrac.studies.calibration import Batch, summarise


@run
def main(job: Job) -> None:
    batches = [storage.load(path, Batch) for path in job.input.batches]
    found = summarise(batches, job.settings, job.remarks)
    about = {"cluster": job.params.name, "simulated": True, "warnings": job.remarks.warnings}
    write_calibration(job.folder.path, about | found, job.stages.summary())
