from binfrac import storage
from binfrac.catalogue.sources import read_catalogue, write_sources

from common import Job, run


@run
def main(job: Job) -> None:
    assert job.source_file is not None
    sources, origin = read_catalogue(job.source_file, job.settings.catalogue, job.remarks)
    write_sources(job.output.sources, sources)
    storage.save(job.output.origin, origin, job.remarks)
