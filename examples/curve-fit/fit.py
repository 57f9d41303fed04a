"""Fits the model from several seeds, checks that they agree, and draws the fit into fit.png.

python fit.py
"""

import matplotlib.pyplot as plt
import numpy as np
from model import SIGNAL, TIME, bounds, loss, wave

import hyperwoa

results = [hyperwoa.minimize(loss, bounds, max_evaluations=10_000, seed=seed) for seed in range(5)]
best = min(results, key=lambda result: result.fun)
agreeing = sum(result.fun < 1.001 * best.fun for result in results)
print(f"{agreeing} of {len(results)} seeds reach the best fit, whose residuals are {np.sqrt(best.fun):.3f} in size.")
for amplitude, decay, frequency in sorted(best.x.reshape(2, 3).tolist(), key=lambda values: values[2]):
    print(f"amplitude {amplitude:.3f}, decay {decay:.3f}, frequency {frequency:.3f}")

# Residuals with a pattern would mean a local minimum, or a wave that the model lacks.
fitted = wave(*best.x[:3]) + wave(*best.x[3:])
figure, (above, below) = plt.subplots(2, sharex=True, height_ratios=[3, 1], layout="constrained")
above.plot(TIME, SIGNAL, ".", label="samples")
above.plot(TIME, fitted, label="fit")
above.legend()
below.plot(TIME, SIGNAL - fitted, ".")
below.set(xlabel="time", ylabel="residual")
figure.savefig("fit.png")
print("The fit is drawn in fit.png.")
