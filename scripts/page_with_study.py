from binfrac.job import Job, run
from binfrac.report.outputs import write_page


@run
def main(job: Job) -> None:
    write_page(job.stages.summary(), job.folder.path)
