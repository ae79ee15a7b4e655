from pathlib import Path

from binfrac.report.page import closing_lines
from binfrac.storage import read_json

from common import Job, run


@run
def main(job: Job) -> None:
    print(*closing_lines(read_json(job.input.summary), Path(job.input.page).parent), sep="\n")
