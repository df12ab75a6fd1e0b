"""Swing a pendulum up and hold it there by predictive control, with a motor too weak to lift it directly.

The angle is 0 upright, and angle'' = sin(angle) + torque. At each step the controller fixes the measured state, solves
from its previous plan and applies the first torque. The plant has friction, which the controller's model lacks.
One solver serves all steps, so each after the first is a few Newton steps.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)

STEP = 0.4
MAX_TORQUE = 0.6
FRICTION = 0.01


def build(horizon: int = 20) -> pyo.ConcreteModel:
    steps = range(horizon)
    m = pyo.ConcreteModel("pendulum NMPC")
    m.angle = angle = pyo.Var(range(horizon + 1), bounds=(-7, 7), initialize=lambda m, k: math.pi * (1 - k / horizon))
    m.speed = speed = pyo.Var(range(horizon + 1), bounds=(-4, 4), initialize=0)
    m.torque = torque = pyo.Var(steps, bounds=(-MAX_TORQUE, MAX_TORQUE), initialize=0)
    angle[0].fix(math.pi)
    speed[0].fix(0)

    m.push = pyo.Constraint(steps, rule=lambda m, k: speed[k + 1] == speed[k] + STEP * (pyo.sin(angle[k]) + torque[k]))
    m.turn = pyo.Constraint(steps, rule=lambda m, k: angle[k + 1] == angle[k] + STEP * speed[k + 1])
    running = STEP * sum(angle[k + 1] ** 2 + speed[k + 1] ** 2 + torque[k] ** 2 for k in steps)
    m.cost = pyo.Objective(expr=running + 10 * (angle[horizon] ** 2 + speed[horizon] ** 2))
    return m


def closed_loop(m: pyo.ConcreteModel, steps: int = 40) -> np.ndarray:
    """The angle, speed and torque at each step, from the state fixed in the model. It works on a clone."""
    m, solver, log = m.clone(), pyo.SolverFactory("dcscp"), []
    angle, speed = m.angle[0].value, m.speed[0].value
    for _ in range(steps):
        m.angle[0].fix(angle)
        m.speed[0].fix(speed)
        pyo.assert_optimal_termination(solver.solve(m))
        torque = m.torque[0].value
        log.append((angle, speed, torque))
        speed += STEP * (math.sin(angle) + torque - FRICTION * speed)
        angle += STEP * speed
        for plan in (m.angle, m.speed, m.torque):  # the rest of this plan starts the next solve
            for k in range(len(plan) - 1):
                plan[k].set_value(plan[k + 1].value)
    return np.array(log)


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    angle, speed, torque = closed_loop(m).T
    time = STEP * np.arange(len(angle))
    figure, (state, motor) = plt.subplots(2, figsize=(6, 4), sharex=True, height_ratios=[2, 1], layout="constrained")
    state.plot(STEP * np.arange(len(m.angle)), pyo.value(m.angle[:]), ":", color="gray", label="angle, first plan")
    state.plot(time, angle, ".-", label="angle")
    state.plot(time, speed, ".-", label="speed")
    state.legend()
    motor.step(time, torque, where="post", color="C2")
    motor.hlines([-MAX_TORQUE, MAX_TORQUE], 0, time[-1], color="gray", linewidth=0.5)
    motor.set(xlabel="time", ylabel="torque")
    return figure


model = build()

if __name__ == "__main__":
    for angle, speed, torque in closed_loop(model):
        print(f"angle {angle:7.3f}   speed {speed:7.3f}   torque {torque:7.3f}")
