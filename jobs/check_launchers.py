"""Checks cluster.yaml and the Slurm script against the installed wheels and Ray's own source.

python -m jobs.check_launchers

Run it after editing either file or upgrading Ray. Nothing is launched.
"""

import re
from importlib.metadata import distribution
from pathlib import Path

import yaml

SLURM = (Path(__file__).parent / "slurm.sbatch").read_text()
CLUSTER = (Path(__file__).parents[1] / "cluster.yaml").read_text()
GLIBC_OF_UBUNTU = {"18.04": 27, "20.04": 31, "22.04": 35, "24.04": 39}


def ray_source(path: str) -> str:
    return Path(str(distribution("ray").locate_file(f"ray/{path}"))).read_text()


def every_node_has_an_image_that_can_install_the_wheels() -> None:
    nodes = yaml.safe_load(CLUSTER)["available_node_types"].values()
    (image,) = {node["node_config"].get("ImageId", "") for node in nodes}
    # Not resolve:ssm:, which the role that Ray gives the head may not read.
    assert re.fullmatch("ami-[0-9a-f]{17}", image)
    assert image not in ray_source("autoscaler/_private/aws/config.py"), "one of Ray's defaults"
    (release,) = set(re.findall(r"(?:Ubuntu |ubuntu/server/)(\d\d\.04)", CLUSTER))
    for package in ("pyarrow", "ortools", "numba", "scipy", "pyscipopt"):
        wheel = distribution(package).read_text("WHEEL") or ""
        needed = min(map(int, re.findall(r"manylinux_2_(\d+)", wheel)), default=0)
        assert needed <= GLIBC_OF_UBUNTU[release], package


def nodes_do_not_count_on_a_pip_of_the_system() -> None:
    """Ubuntu's server image has none, and refuses to let one install outside an environment."""
    setup = "\n".join(yaml.safe_load(CLUSTER)["setup_commands"])
    assert "python3 -m pip" not in setup
    assert setup.index("python3-venv") < setup.index("python3 -m venv")


def slurm_waits_longer_for_its_nodes_than_ray_would() -> None:
    pattern = r'CLUSTER_WAIT_TIMEOUT = env_integer\(\s*"(\w+)", (\d+)'
    ((name, default),) = re.findall(pattern, ray_source("scripts/symmetric_run.py"))
    (ours,) = re.findall(rf"^export {name}=\$\{{{name}:-(\d+)\}}$", SLURM, re.MULTILINE)
    assert int(ours) >= 10 * int(default)


if __name__ == "__main__":
    every_node_has_an_image_that_can_install_the_wheels()
    nodes_do_not_count_on_a_pip_of_the_system()
    slurm_waits_longer_for_its_nodes_than_ray_would()
    print("cluster.yaml and slurm.sbatch suit this Ray and these wheels")
