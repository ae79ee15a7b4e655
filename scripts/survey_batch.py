from binfrac.job import Job, run
from binfrac.running import on_one_core
from binfrac.survey.batch import run_batch
from binfrac.survey.plan import load_plan


@run
def main(job: Job) -> None:
    with on_one_core():
        run_batch(load_plan(), int(job.wildcards.batch), job.resources)
