import shutil

from binfrac.archive.download import download_file
from binfrac.job import Job, run
from binfrac.pipeline.resources import DOWNLOADS
from binfrac.storage import atomic


@run
def main(job: Job) -> None:
    choice = job.settings.isochrone
    kept = download_file(str(choice.url), str(choice.sha256), DOWNLOADS, job.unwatched.archive)
    with atomic(job.output[0]) as scratch:
        shutil.copyfile(kept, scratch)
