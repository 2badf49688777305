"""Slurm's `sacct --parsable2`. A job's row is followed by those of its steps, as 7000.batch, which are no arrivals."""

from dataclasses import replace

from dc_envs.files.table import Table

JOB_IDS = ("JobID", "JobIDRaw")
STEP_NAMES = ("batch", "extern", "interactive")


def recognise(table: Table) -> Table | None:
    table = table.spelt(*JOB_IDS, "JobName", "Submit")
    job = next(filter(table.has, (*JOB_IDS, "JobName")), None)
    if job is None or not table.has("Submit"):
        return None
    cells, doubts = table.frame[job].astype(str), []
    if job in JOB_IDS:
        is_step = cells.str.contains(".", regex=False)
        if arrays := int(cells.str.contains("_[", regex=False).sum()):
            doubts.append(
                f"{table.source} has {arrays:,} pending arrays, each counted as one job. sacct --array lists their jobs."
            )
    else:
        is_step = cells.isin(STEP_NAMES)
        doubts.append(
            f"{table.source} has no JobID, so the steps that srun starts count as jobs. Export it with sacct -X."
        )
    jobs = replace(table, frame=table.frame[~is_step])
    return jobs.stating("Slurm's sacct", time="Submit", is_log=True, doubts=tuple(doubts))
