from binfrac.cluster.sources import write_sources
from binfrac.job import Job, run
from binfrac.pipeline.mock import simulate_cone


@run
def main(job: Job) -> None:
    simulation = job.settings.catalogue.simulation
    assert simulation is not None
    write_sources(job.output[0], simulate_cone(simulation))
