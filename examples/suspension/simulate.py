"""A stand-in for a simulator that knows nothing of hyperwoa: a car's body that is dropped onto its suspension.

It reads the deck that it is given, and writes out.json and height.csv into its working folder.
"""

import json
import math
import sys
from pathlib import Path

STEP, STEPS, DROP = 0.001, 3000, 0.1  # seconds, their number, and metres


def measured(time: float) -> float:
    """Made up, in place of a recording from a test rig."""
    return DROP * math.exp(-2.4 * time) * (math.cos(7.5 * time) + 0.32 * math.sin(7.5 * time))


entries = (line.partition("!")[0].split("=") for line in Path(sys.argv[1]).read_text().splitlines() if "=" in line)
deck = {name.strip(): float(value) for name, value in entries}

height, speed, heights, forces = DROP, 0.0, [], []
for _ in range(STEPS):
    force = -deck["stiffness"] * height - deck["damping"] * speed - deck["friction"] * math.tanh(100 * speed)
    speed += STEP * force / deck["mass"]
    height += STEP * speed
    heights.append(height)
    forces.append(abs(force))

times = [STEP * (step + 1) for step in range(STEPS)]
errors = [height - measured(time) for time, height in zip(times, heights, strict=True)]
metrics = {
    "misfit_mm": 1000 * math.sqrt(sum(error**2 for error in errors) / STEPS),
    "overshoot_mm": 1000 * max(0.0, -min(heights)),
    "peak_force": max(forces),
}
Path("out.json").write_text(json.dumps(metrics, indent=2))
Path("height.csv").write_text(
    "time,height\n" + "".join(f"{t:.3f},{h:.6f}\n" for t, h in zip(times, heights, strict=True))
)
print("finished after", STEPS, "steps")
