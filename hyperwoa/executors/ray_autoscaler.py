"""Whether a cluster may grow. Ray does not tell which kinds of node its autoscaler can add."""

import json
import time

_FIRST_REPORT_SECONDS = 15


def has_autoscaler() -> bool:
    from ray.experimental.internal_kv import _internal_kv_get as stored

    # The second version runs only where it is asked for.
    if stored(b"__autoscaler_v2_enabled", namespace=b"__autoscaler") == b"1":
        return True
    # The first also watches a fixed cluster, where it names each node's type after the node.
    give_up = time.monotonic() + _FIRST_REPORT_SECONDS
    while stored(b"AutoscalerMetricsAddress") and time.monotonic() < give_up:
        report = json.loads(stored(b"__autoscaling_status") or "{}").get("autoscaler_report", {})
        if kinds := report.get("node_type_mapping"):
            return any(kind != f"node_{node}" for node, kind in kinds.items())
        time.sleep(0.5)
    return False
