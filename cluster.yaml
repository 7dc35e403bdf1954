# An autoscaling Ray cluster on AWS: a small head that only drives, and spot workers that solve.
# From the checkout's root: ray up cluster.yaml. docs/clusters.md has the rest.
cluster_name: mpdist
max_workers: 16
upscaling_speed: 2.0
idle_timeout_minutes: 3

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # keeps runs off the coordinator's node
    node_config:
      InstanceType: m6i.large
      # Ubuntu 24.04 for x86-64 in us-west-2. Ray's default image has too old a glibc.
      # For another region, or the newest build:
      #   aws ssm get-parameter --region REGION --query Parameter.Value --output text \
      #     --name /aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      ImageId: &image ami-075686beab831bb7f
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 150, VolumeType: gp3}}
  spot:
    min_workers: 0
    max_workers: 16
    resources: {CPU: 16}
    node_config:
      InstanceType: c7a.4xlarge
      ImageId: *image
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings: *disk

# Every node installs this checkout, since a worker with any other build is refused.
file_mounts:
  ~/mpdist: .
rsync_exclude: ["**/.git", "**/.venv", "**/results", "**/__pycache__", "**/.*_cache"]
rsync_filter: []

setup_commands:
  - cloud-init status --wait || true  # a new node is still setting up its package sources
  - sudo apt-get -qq update && sudo apt-get -qq -o DPkg::Lock::Timeout=600 install python3-venv
  - python3 -m venv ~/mpdist-env && ~/mpdist-env/bin/pip install --quiet uv
  - >-
    cd ~/mpdist && ~/mpdist-env/bin/uv pip install --python ~/mpdist-env/bin/python --compile-bytecode
    -c constraints.txt -e '.[cluster]' boto3
  - grep -q mpdist-env ~/.bashrc || echo 'export PATH=~/mpdist-env/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ~/mpdist-env/bin/ray stop
  - >-
    ulimit -n 65536; ~/mpdist-env/bin/ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ~/mpdist-env/bin/ray stop
  - ulimit -n 65536; ~/mpdist-env/bin/ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
