from pathlib import Path

from binfrac.report.page import render_report
from binfrac.storage import read_json, write_text

from common import Job, run


@run
def main(job: Job) -> None:
    figures = Path(job.input.corners[0]).parent
    write_text(job.output[0], render_report(read_json(job.input.summary), figures))
