"""The tables of the companions at every separation."""

from typing import Any

from binfrac.report.table_formats import Table

STATUS = {True: "measured", False: "mostly the prior's"}


def fractions_table(found: dict[str, Any]) -> Table:
    rows = [
        [f"q > {q}", bounds, f"{found['seen_share'][q]:.0%}", STATUS[is_measured]]
        for q, bounds in found["fraction"].items()
        for is_measured in [float(q) > found["lowest_measured_q"] - 1e-6]
    ]
    caption = (
        "Each row gives the fraction of systems with such a companion, at any separation. Those "
        "that would show in no kind of evidence are inferred from those that would. A row is "
        "measured if at least a third would show at every q that it counts."
    )
    return Table(caption, ["companions", "fraction", "would show", "status"], rows)


def separations_table(found: dict[str, Any]) -> Table:
    rows = [
        [
            "{:,g} to {:,g}".format(*row["au"]),
            row["fraction"],
            row["fraction_above_half"],
            f"{row['seen_share']:.0%}",
            STATUS[row["measured"]],
        ]
        for row in found["by_separation"]
    ]
    caption = (
        "A system is counted at the semi-major axis of its heaviest companion. A range is measured "
        "if a third of its companions would show in something other than the CMD."
    )
    return Table(caption, ["au", "q > 0.1", "q > 0.5", "would show", "status"], rows, decimals=3)


def known_table(known: dict[str, Any]) -> Table:
    keys = ("stars", "photometric_binaries", "above_half", "blends", "outliers")
    rows = [[label, *(counts[key] for key in keys)] for label, counts in known["labels"].items()]
    caption = (
        f"The table of known binaries has {known['rows']} rows for this cluster, of which "
        f"{len(known['unmatched'])} match no member. Its stars that were fitted are counted here "
        "by their likeliest photometric class, which does not use the labels."
    )
    return Table(caption, ["known as", "stars", "binary", "q > 0.5", "blend", "outlier"], rows)
