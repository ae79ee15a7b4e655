from binfrac.job import DOWNLOADS, Job, run
from binfrac.survey.planner import make_plan


@run
def main(job: Job) -> None:
    make_plan(job.project, job.params.token, job.threads, DOWNLOADS, job.remarks)
