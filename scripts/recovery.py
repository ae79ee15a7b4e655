from binfrac.job import Job, run
from binfrac.report.studies import write_recovery
from binfrac.studies.recovery import measure_recovery


@run
def main(job: Job) -> None:
    study = measure_recovery(job.stages, job.settings.recovery.plantings, job.remarks)
    write_recovery(job.folder.path, study, job.stages.summary())
