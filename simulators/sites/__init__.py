"""The site files that the demo and the benchmarks run on."""

from importlib.resources import files

from controller.site import Site, parse_site


def packaged_site(name: str) -> Site:
    """Read apart from the environment, so that no `LEAPSTAT_` variable can point it at a real broker."""
    return parse_site(files(__name__).joinpath(f"{name}.toml").read_text("utf-8"), f"{name}.toml")
