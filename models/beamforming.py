"""One transmitter with a row of antennas sends the same signal to many users, with the least power that all can hear.

Each user asks for |h'w|^2 >= 1 from the complex weights w. That is a convex function bounded below, so it is reverse
convex. The weights have no bounds and no start.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)

ANGLES = -62, -55, -48, -15, -8, 0, 6, 35, 42, 50  # of the users, in degrees


def steering(degrees: Any, antennas: int) -> np.ndarray:
    """[direction, antenna]: the phases of antennas that stand half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(degrees)), np.arange(antennas)))


def build(angles: tuple[float, ...] = ANGLES, antennas: int = 16) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("beamforming")
    m.angles, channels = angles, steering(angles, antennas).tolist()
    m.re, m.im = pyo.Var(range(antennas)), pyo.Var(range(antennas))
    m.power = pyo.Objective(expr=sum(m.re[n] ** 2 + m.im[n] ** 2 for n in m.re))

    @m.Constraint(range(len(angles)))
    def heard(m: pyo.ConcreteModel, user: int) -> Any:
        real = sum(h.real * m.re[n] - h.imag * m.im[n] for n, h in enumerate(channels[user]))
        imaginary = sum(h.imag * m.re[n] + h.real * m.im[n] for n, h in enumerate(channels[user]))
        return real**2 + imaginary**2 >= 1

    return m


def gains(m: pyo.ConcreteModel, degrees: Any) -> np.ndarray:
    weights = np.array(pyo.value(m.re[:])) + 1j * np.array(pyo.value(m.im[:]))
    return abs(steering(degrees, len(weights)) @ weights) ** 2


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
    degrees = np.linspace(-90, 90, 721)
    axes.plot(degrees, gains(m, degrees), label="received power")
    axes.plot(m.angles, np.ones(len(m.angles)), "^", color="black", label="what each user needs")
    axes.set(xlabel="direction (degrees)", xlim=(-90, 90), title=f"transmitted power {pyo.value(m.power):.3f}")
    axes.set_ylim(0, 1.25 * gains(m, degrees).max())
    axes.legend(ncols=2, loc="upper center")
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"power = {pyo.value(model.power):.4f}")
