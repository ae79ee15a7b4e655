from binfrac.inference.posterior import Posterior
from binfrac.report.corner import corner_plot
from binfrac.report.style import save_figure

from common import Job, run


@run
def main(job: Job) -> None:
    title = f"{job.title()}, model {job.wildcards.model}"
    save_figure(corner_plot(title, Posterior.load(job.input.fit)), *job.output)
