"""Make a rule's outputs from its inputs, with whichever stages lie between them."""

from binfrac.job import Job, run

run(Job.write_outputs)
