from binfrac import storage
from binfrac.catalogue.membership import select_members
from binfrac.catalogue.sources import load_sources, write_sources

from common import Job, run


@run
def main(job: Job) -> None:
    sources = load_sources(job.input.sources)
    with job.diagnosing(job.input.sources):
        members, selection = select_members(sources, job.settings.membership, job.remarks)
    write_sources(job.output.members, members)
    storage.save(job.output.selection, selection, job.remarks)
