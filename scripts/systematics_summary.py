from binfrac import storage
from binfrac.job import Job, run
from binfrac.messages import Remarks
from binfrac.report.studies import write_systematics
from binfrac.studies.systematics import Shifts, beside_summary


@run
def main(job: Job) -> None:
    rows = [row for path in job.input.groups for row in storage.load(path, Shifts).rows]
    summary = job.stages.summary()
    job.remarks.repeat(Remarks(warnings=job.params.idle))
    write_systematics(job.folder.path, beside_summary(summary, rows, job.remarks), summary)
