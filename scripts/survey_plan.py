from binfrac.job import Job, run
from binfrac.pipeline.resources import DOWNLOADS
from binfrac.survey.planner import make_plan


@run
def main(job: Job) -> None:
    make_plan(job.project, job.params.token, job.threads, DOWNLOADS, job.remarks)
