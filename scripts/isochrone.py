from binfrac import storage
from binfrac.isochrone.formats import parsec_grid, read_isochrones

from common import Job, run


@run
def main(job: Job) -> None:
    choice = job.settings.isochrone
    found = read_isochrones(job.source_file) if job.source_file else parsec_grid()
    isochrone = found.pick(choice.log_age, choice.metallicity, job.remarks)
    storage.save(job.output.isochrone, isochrone, job.remarks)
