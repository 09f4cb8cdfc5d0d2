"""Logs of small robots. Each gives its columns, and the true states and inputs."""

import numpy as np
from plants import held
from scipy.signal import lfilter

COUNT = 3000


def smooth(rng, width):
    wave = np.convolve(rng.normal(size=COUNT + width - 1), np.hanning(width), "valid")
    return wave / wave.std()


def lagged(command, pole, rng, noise=0.003):
    return lfilter([0, 1], [1, -pole], (1 - pole) * command + rng.normal(0, noise, COUNT))


def steps(rng, hold=12):
    return held(COUNT, hold, 1.0, rng.integers(1 << 30))


def wheels(rng):
    """Two motors that have nothing to do with each other, beside a drifting supply."""
    left, right = steps(rng), steps(rng, 17)
    columns = {
        "cell": 12 + 0.1 * smooth(rng, 200) + rng.normal(0, 0.01, COUNT),
        "tacho_a": lagged(left, 0.85, rng) + rng.normal(0, 0.01, COUNT),
        "tacho_b": lagged(right, 0.8, rng) + rng.normal(0, 0.01, COUNT),
        "bridge_a": left,
        "bridge_b": right,
    }
    return columns, "tacho_a tacho_b", "bridge_a bridge_b"


def servo(rng, wanted=None):
    """A position loop. Its drive saturates, and it logs what it aims for."""
    wanted = steps(rng, 60) if wanted is None else wanted
    place, pace, drive = np.zeros((3, COUNT + 1))
    for k in range(COUNT):
        drive[k] = np.clip(
            2 * (wanted[k] - place[k]) - 0.5 * pace[k] + rng.normal(0, 0.1), -1.5, 1.5
        )
        pace[k + 1] = 0.9 * pace[k] + 0.3 * drive[k] + rng.normal(0, 0.005)
        place[k + 1] = place[k] + 0.02 * (pace[k] + pace[k + 1])
    columns = {
        "aim": wanted,
        "shaft": place[:-1] + rng.normal(0, 0.001, COUNT),
        "tacho": pace[:-1],
        "drive": drive[:-1],
    }
    return columns, "shaft tacho", "drive"


def sweeping_servo(rng):
    return servo(rng, 0.5 * smooth(rng, 80))


def servo_with_a_named_target(rng):
    columns, *_ = servo(rng)
    return (
        {"target": columns["aim"], "angle": columns["shaft"], "drive": columns["drive"]},
        "angle",
        "drive",
    )


def textbook(rng):
    columns, *_ = servo(rng)
    return {"r": columns["aim"], "y": columns["shaft"], "u": columns["drive"]}, "y", "u"


def attitude_hold(rng):
    """Only set-points are logged, so the autopilot is part of the plant."""
    bank, lift = steps(rng), steps(rng, 17)
    columns = {"roll": lagged(bank, 0.8, rng), "vz": lagged(lift, 0.9, rng)}
    return (
        columns | {"roll_setpoint": bank, "thrust_setpoint": lift},
        "roll vz",
        "roll_setpoint thrust_setpoint",
    )


def rate_loop(rng):
    """Its output all but equals the change of the rate, and answers a smooth set-point."""
    wanted, rate, out = smooth(rng, 40), *np.zeros((2, COUNT + 1))
    for k in range(COUNT):
        out[k] = 0.4 * (wanted[k] - rate[k]) + rng.normal(0, 0.04)
        rate[k + 1] = 0.99 * rate[k] + 0.5 * out[k] + rng.normal(0, 0.01)
    columns = {"RATE.YDes": wanted, "RATE.Y": rate[:-1], "RATE.YOut": out[:-1]}
    return columns, "RATE.Y", "RATE.YOut"


def ball_and_beam(rng):
    """The input has a state's name."""
    ball, pace, tilt = np.zeros((3, COUNT + 1))
    dither = 0.2 * steps(rng, 8)
    for k in range(COUNT):
        tilt[k] = dither[k] - 0.5 * ball[k] - 0.3 * pace[k]
        pace[k + 1] = pace[k] + 0.14 * tilt[k] + rng.normal(0, 0.002)
        ball[k + 1] = ball[k] + 0.02 * pace[k]
    columns = {"ball_position": ball[:-1] + rng.normal(0, 0.001, COUNT), "beam_angle": tilt[:-1]}
    return columns, "ball_position", "beam_angle"


def cart_pole(rng):
    """It balances, and nothing names the pole's angle."""
    x, rows = np.zeros(4), []
    for dither in steps(rng, 4):
        force = dither + x @ [3, 35, 5, 9]
        rows.append([*(x[:3] + rng.normal(0, 2e-4, 3)), force])
        push = rng.normal([-0.9 * x[1] + 1.1 * force, 14 * x[1] - 1.6 * force], 0.1)
        x = x + 0.02 * np.append(x[2:], push)
    names = "cart_position", "lean", "cart_velocity", "force"
    return (
        dict(zip(names, np.transpose(rows), strict=True)),
        "cart_position lean cart_velocity",
        "force",
    )


def ship(rng):
    """In a naval architect's letters: `u` is its speed."""
    helm, screw = 0.3 * steps(rng, 40), 10 + steps(rng, 150)
    r = lagged(0.4 * helm, 0.93, rng, 3e-4)
    u = 1 + lagged(0.1 * (screw - 10) - 0.3 * helm**2, 0.97, rng, 5e-4)
    psi = 0.02 * np.cumsum(r)
    x, y = 0.02 * np.cumsum([u * np.cos(psi), u * np.sin(psi)], axis=1)
    columns = {"x": x, "y": y, "psi": psi, "u": u, "r": r, "delta": helm, "n": screw}
    return columns, "psi u r", "delta n"


def car(rng):
    steer, pedal = 0.05 + 0.1 * smooth(rng, 60), smooth(rng, 30)
    speed = 10 + lagged(3 * pedal, 0.98, rng, 0.005)
    turn = lagged(speed * steer / 3, 0.7, rng, 0.004)
    heading = 0.04 * np.cumsum(turn)
    x, y = 0.04 * np.cumsum([speed * np.cos(heading), speed * np.sin(heading)], axis=1)
    columns = {"x": x, "y": y, "heading": (heading + np.pi) % (2 * np.pi) - np.pi, "speed": speed}
    columns |= {"yaw_rate": turn, "lock": steer, "throttle_cmd": pedal}
    columns["hub"] = 3.1 * speed + rng.normal(0, 0.01, COUNT)
    return columns, "speed yaw_rate", "lock throttle_cmd"


def chain(rng):
    """A pilot's command goes through a rate loop and a limit to the motor."""
    wanted, speed, asked, sent = steps(rng, 30), *np.zeros((3, COUNT + 1))
    for k in range(COUNT):
        asked[k] = 3 * (wanted[k] - speed[k]) + rng.normal(0, 0.1)
        sent[k] = np.clip(asked[k], -1, 1)
        speed[k + 1] = 0.95 * speed[k] + 0.1 * sent[k] + rng.normal(0, 0.003)
    columns = {"speed_cmd": wanted, "torque_cmd": asked[:-1], "esc": sent[:-1], "speed": speed[:-1]}
    return columns, "speed", "esc"


def bystanders(rng):
    """A command with no effect, one in other units, and a speed that answers nothing."""
    volts = steps(rng)
    columns = {
        "speed": lagged(volts, 0.8, rng),
        "fan_speed": smooth(rng, 20) + rng.normal(0, 0.05, COUNT),
        "volts": volts,
        "duty": volts / 12,
        "lamp_pwm": steps(rng, 9),
    }
    return columns, "speed", "volts"


def mixer(rng):
    lift, twist = steps(rng), steps(rng, 7)
    columns = {"vz": lagged(lift, 0.95, rng), "wx": lagged(twist, 0.9, rng), "thrust": lift}
    columns |= {"torque": twist, "thrust_left": lift + twist, "thrust_right": lift - twist}
    return columns, "vz wx", "thrust_left thrust_right"


def crowd(rng):
    """The two signals that matter come after more than can be tested."""
    columns = {f"ch{k}": smooth(rng, 5 + k) + rng.normal(0, 0.05, COUNT) for k in range(80)}
    drive = steps(rng)
    return columns | {"flow": lagged(drive, 0.9, rng), "gate": drive}, "flow", "gate"


RIGS = [
    wheels,
    servo,
    sweeping_servo,
    servo_with_a_named_target,
    textbook,
    attitude_hold,
    rate_loop,
    ball_and_beam,
    cart_pole,
    ship,
    car,
    chain,
    bystanders,
    mixer,
    crowd,
]
