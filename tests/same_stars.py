"""Real clusters, each measured twice on the same stars and the same range of masses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from binfrac.config.project import changed
from binfrac.config.samplers import QUICK
from binfrac.config.settings import Analysis
from binfrac.photometry.colours import has_photometry
from binfrac.pipeline.stages import Stages

SETTINGS = changed(Analysis(membership={"members_only": True}), QUICK)
# The DR3 list has no turn-off, so M37 takes its published age.
LISTS = {
    "M67": ("edr3", {"catalogue": {"cluster": "NGC_2682"}}),
    "M37": ("dr3", {"catalogue": {"cluster": "NGC_2099"}, "isochrone": {"log_age": 8.78}}),
}


def matched(analyses):
    """Each is cut to the members that all of them measure, and to the masses that all would fit."""
    shared = np.all(
        [has_photometry(c.sources().table, c.sources().system) for c in analyses], axis=0
    )
    tables = [c.sources().table[shared].reset_index(drop=True) for c in analyses]
    cut = [
        stages.branch("sources", sources=replace(stages.sources(), table=table))
        for stages, table in zip(analyses, tables, strict=True)
    ]
    ends = np.array([c.diagram().sequence.mass_at(np.array(c.diagram().g_range)) for c in cut])
    masses = ends[:, 0].min(), ends[:, 1].max()
    ranges = [[round(c.diagram().sequence.g_at(mass), 2) for mass in masses] for c in cut]
    return [
        stages.branch("diagram", changed(stages.settings, {"cmd": {"g_range": own}}))
        for stages, own in zip(cut, ranges, strict=True)
    ]


def on_the_same_stars(data, cluster, bands):
    """From the ground, and from Gaia."""
    release, given = LISTS[cluster]
    members = data / f"survey/members_{release}.csv.gz"
    ground = changed(changed(SETTINGS, given), {"cmd": {"bands": bands}})
    photometry = data / f"bands/{cluster.lower()}_ground.csv.gz"
    return matched(
        [
            Stages(cluster, ground, members, tables={"photometry": photometry}),
            Stages(cluster, changed(SETTINGS, given), members),
        ]
    )


def two_releases(data, cluster):
    """In DR2's three bands, and in EDR3's."""
    table = pd.read_csv(data / "bands/gaia_2mass_wise.csv.gz", dtype={"dr3_source_id": str})
    table = table[table["Cluster"] == cluster]
    given = [{"catalogue": {"release": release}} for release in ("DR2", "EDR3")]
    gaia = changed(SETTINGS, {"cmd": {"bands": ["G", "BP", "RP"]}})
    return matched([Stages(cluster, changed(gaia, own), table) for own in given])
