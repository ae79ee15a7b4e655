from binfrac import storage
from binfrac.inference.maximum import find_maximum
from binfrac.inference.posterior import Posterior
from binfrac.likelihood.backends import choose_backend

from common import Job, run


@run
def main(job: Job) -> None:
    # One point at a time gives a GPU nothing to gain.
    likelihood = choose_backend(job.model(), "cpu", job.memory_mb)
    storage.save(job.output[0], find_maximum(likelihood, Posterior.load(job.input.fit)))
