# EC2, with spot workers that come and go. Needs boto3 and AWS credentials. See docs/clusters.md.
cluster_name: hyperwoa
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false              # `ray down` deletes the disks, so use --out s3://...

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}                   # keeps the driver's machine free of runs
    node_config:
      InstanceType: m6a.xlarge
      ImageId: ami-REPLACE                # Ubuntu 24.04 in your region
  worker:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c6a.8xlarge           # one CPU type, so that results repeat bit for bit
      ImageId: ami-REPLACE
      InstanceMarketOptions: {MarketType: spot}

initialization_commands:
  - sudo apt-get update && sudo apt-get install -y python3-venv

# Copied from your machine to every node by `ray up`. Run it from the hyperwoa folder.
file_mounts:
  "~/wheels": ./dist                      # made by: pip wheel --no-deps -w dist .
  "~/constraints.txt": ./constraints.txt  # the versions to install
  "~/.ray/auth_token": ~/.ray/auth_token  # made by: ray get-auth-token --generate
  "~/study": ./examples/curve-fit         # your study file, its modules and its data

# Every node needs the same Python (3.11 or later) and the same hyperwoa and Ray, however late it boots.
setup_commands:
  - test -d ~/venv || python3 -m venv ~/venv
  - grep -q venv/bin ~/.bashrc || echo 'export PATH=~/venv/bin:$PATH' >> ~/.bashrc
  - ~/venv/bin/pip install -c ~/constraints.txt "$(ls -t ~/wheels/hyperwoa-*.whl | head -n 1)[cluster]"
  - ~/venv/bin/pip install --force-reinstall --no-deps "$(ls -t ~/wheels/hyperwoa-*.whl | head -n 1)"
  - ~/venv/bin/hyperwoa compile
head_setup_commands:
  - ~/venv/bin/pip install -c ~/constraints.txt boto3

# `ray stop` ends every Ray process on the machine. Ray needs many open files, and `ray start` does not raise the limit.
head_start_ray_commands:
  - ray stop
  - ulimit -Sn 65536 2>/dev/null || ulimit -Sn hard; ulimit -c 0 && ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -Sn 65536 2>/dev/null || ulimit -Sn hard; ray start --address=$RAY_HEAD_IP:6379
