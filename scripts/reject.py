from binfrac.messages import BinfracError

from common import Job, run


@run
def main(job: Job) -> None:
    raise BinfracError(job.params.reason)
