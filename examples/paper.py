"""The house of Hägg and Wahlberg's paper: its figure of K, and two designs compared.

Run it as `python examples/paper.py [FIGURE.png]`. It needs `pip install control`.
"""

import sys

import control
import matplotlib.pyplot as plt
import numpy as np

import hil

G = control.tf([1.0], [1, -0.5], dt=1)  # from the radiator to the room
H = control.tf([0.3], [1, -0.5], dt=1)  # from the outdoor temperature
HOUSE = {
    "sample_time": 1,
    "model": {"input": G, "noise_variance": 1.0},
    "disturbances": {"outdoor": {"path": H, "spectrum": {"variance": 3.0}}},
    "goal": {"samples": 1000, "max_variance": 0.01},
}

frequencies = np.geomspace(0.01, np.pi, 200)
figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
print("least    input power  output power  power of r  success")
for least in ("input", "output"):
    method = {"method": "asymptotic", "kappa": 5.99, "minimize": least}
    design = hil.design_experiment(hil.load_config(HOUSE | {"design": method}))
    checked = hil.verify_design(design, experiments=300, baselines=False)
    print(
        f"{least:<9}{design.input_power:>11.4f}{design.output_power:>14.4f}"
        f"{design.r.power:>12.4f}{checked.success_rate:>9.0%}"
    )
    for warning in design.warnings:
        print(f"  Warning: {warning}")
    gain = design.K["outdoor"].response(frequencies)
    axes.semilogx(frequencies, abs(gain), label=f"K for the least {least} power")

axes.semilogx(frequencies, abs(H(np.exp(1j * frequencies))), "-.", label="H")
axes.set(xlabel="frequency (radians a sample)", ylabel="magnitude", ylim=(0, 0.7))
axes.margins(x=0)
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "paper.png")
