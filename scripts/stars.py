from binfrac import storage
from binfrac.catalogue.sources import Origin, write_sources
from binfrac.inference.per_star import describe_stars

from common import Job, run

DRAWS = 400


@run
def main(job: Job) -> None:
    fitted = job.fitted()
    stars = describe_stars(fitted.model, fitted.theta[:DRAWS], job.settings.seed).round(6)
    if storage.load(job.input.origin, Origin).simulated:
        stars["simulated"] = True
    write_sources(job.output[0], stars)
