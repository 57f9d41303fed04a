bounds = {"rate": {"low": 1e-6, "high": 1.0, "log": True}, "depth": {"low": 1, "high": 30}, "kind": ["a", "b"]}


def loss(p):
    return p["rate"] + abs(p["depth"] - 7) + (p["kind"] == "a")


def limit(p):
    return 1e-3 - p["rate"]
