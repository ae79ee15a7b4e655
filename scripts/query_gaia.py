import shutil

from binfrac.job import Job, run
from binfrac.messages import Remarks
from binfrac.pipeline.resources import DOWNLOADS
from binfrac.pipeline.sources import download, find_target
from binfrac.storage import atomic


@run
def main(job: Job) -> None:
    target = find_target(job.settings.catalogue, job.resources, Remarks(quiet=True))
    kept = download(job.settings.catalogue, target, DOWNLOADS, job.unwatched.archive)
    with atomic(job.output[0]) as scratch:
        shutil.copyfile(kept, scratch)
