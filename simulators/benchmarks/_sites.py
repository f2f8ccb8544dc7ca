"""Variations of a site that several benchmarks need."""

from controller.site import Site


def with_replan_every(site: Site, replan_every_s: float) -> Site:
    """Planning takes most of a closed loop's time, so a benchmark of something else plans less often."""
    control = site.control.model_copy(update={"replan_every_s": replan_every_s})
    return site.model_copy(update={"control": control})
