from binfrac import storage
from binfrac.inference.checks import run_checks

from common import Job, run

REPLICAS = 400


@run
def main(job: Job) -> None:
    fitted = job.fitted()
    checks = run_checks(fitted.model, fitted.theta[:REPLICAS], job.settings.seed, job.remarks)
    storage.save(job.output.checks, checks, job.remarks)
