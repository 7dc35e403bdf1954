"""cluster.yaml and the Slurm script, offline. Nothing is launched."""

import os
import re
import subprocess
import sys

import pytest

from mpdist.cluster.session import private_settings
from tests.support.shell import ROOT

SLURM = (ROOT / "jobs" / "slurm.sbatch").read_text()


@pytest.mark.slow
def test_cluster_yaml_fits_rays_schema(tmp_path):
    script = (
        "import yaml; from ray.autoscaler._private.util import prepare_config, validate_config\n"
        "config = prepare_config(yaml.safe_load(open('cluster.yaml'))); validate_config(config)\n"
        "print(config['available_node_types']['spot']['node_config']['InstanceMarketOptions'])"
    )
    env = os.environ | private_settings(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "'MarketType': 'spot'" in done.stdout


def test_the_slurm_script_parses():
    assert subprocess.run(["bash", "-n", ROOT / "jobs" / "slurm.sbatch"]).returncode == 0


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
