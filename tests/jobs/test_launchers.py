"""Offline checks of cluster.yaml and the Slurm script against Ray's source. Nothing is launched."""

import importlib.metadata
import re
import subprocess

import pytest
import yaml

from tests.support.shell import ROOT

SLURM = (ROOT / "jobs" / "slurm.sbatch").read_text()
CLUSTER = (ROOT / "cluster.yaml").read_text()
GLIBC_OF_UBUNTU = {"18.04": 27, "20.04": 31, "22.04": 35, "24.04": 39}


def ray_source(path):
    return importlib.metadata.distribution("ray").locate_file(f"ray/{path}").read_text()


def test_every_node_has_an_image_that_can_install_the_wheels():
    nodes = yaml.safe_load(CLUSTER)["available_node_types"].values()
    (image,) = {node["node_config"].get("ImageId", "") for node in nodes}
    # Not resolve:ssm:, which the role that Ray gives the head may not read.
    assert re.fullmatch("ami-[0-9a-f]{17}", image)
    assert image not in ray_source("autoscaler/_private/aws/config.py"), "one of Ray's defaults"
    (release,) = set(re.findall(r"(?:Ubuntu |ubuntu/server/)(\d\d\.04)", CLUSTER))
    for package in ("pyarrow", "ortools", "numba", "scipy", "pyscipopt"):
        wheel = importlib.metadata.distribution(package).read_text("WHEEL")
        needed = min(map(int, re.findall(r"manylinux_2_(\d+)", wheel)), default=0)
        assert needed <= GLIBC_OF_UBUNTU[release], package


def test_nodes_do_not_count_on_a_pip_of_the_system():
    """Ubuntu's server image has none, and refuses to let one install outside an environment."""
    setup = "\n".join(yaml.safe_load(CLUSTER)["setup_commands"])
    assert "python3 -m pip" not in setup
    assert setup.index("python3-venv") < setup.index("python3 -m venv")


def test_slurm_waits_longer_for_its_nodes_than_ray_would():
    pattern = r'CLUSTER_WAIT_TIMEOUT = env_integer\(\s*"(\w+)", (\d+)'
    name, default = re.search(pattern, ray_source("scripts/symmetric_run.py")).groups()
    ours = re.search(rf"^export {name}=\$\{{{name}:-(\d+)\}}$", SLURM, re.MULTILINE)
    assert int(ours[1]) >= 10 * int(default)


@pytest.mark.parametrize(
    ("named", "own", "chosen"),
    [
        ("192.0.2.7", "198.51.100.1 192.0.2.7", "192.0.2.7"),
        ("127.0.1.1", "192.0.2.7 198.51.100.1", "192.0.2.7"),
        ("127.0.0.1 198.51.100.1", "127.0.0.1 192.0.2.7 198.51.100.1", "198.51.100.1"),
        ("192.0.2.7", "2001:db8::1 169.254.0.2 192.0.2.77", "192.0.2.77"),
        ("127.0.1.1", "", ""),
    ],
)
def test_the_head_is_given_by_an_address_of_its_own_that_others_can_reach(named, own, chosen):
    """Runs only the function that picks from two lists of text."""
    function = re.search(r"^reachable\(\) \{$.*?^\}$", SLURM, re.MULTILINE | re.DOTALL)[0]
    picking = ["bash", "-euc", f'{function}\nreachable "$1" "$2"', "-", named, own]
    assert subprocess.check_output(picking, text=True).strip() == chosen
    assert '--address "$address:6379"' in SLURM
