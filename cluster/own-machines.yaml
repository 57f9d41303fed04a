# Machines that you can reach over SSH. They need no shared disk. See docs/clusters.md.
cluster_name: hyperwoa

provider:
  type: local
  head_ip: 192.0.2.10                     # your machines
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: ubuntu
  ssh_private_key: ~/.ssh/id_ed25519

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

# `ray stop` ends every Ray process on the machine. Ray needs many open files, and `ray start` does not raise the limit.
head_start_ray_commands:
  - ray stop
  - ulimit -Sn 65536 2>/dev/null || ulimit -Sn hard; ulimit -c 0 && ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -Sn 65536 2>/dev/null || ulimit -Sn hard; ray start --address=$RAY_HEAD_IP:6379
