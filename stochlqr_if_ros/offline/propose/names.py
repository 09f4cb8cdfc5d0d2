"""What a signal is, as far as its name tells. That is only a proposal, which `roles` tests."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from ...logs.tables.names import simplified, without_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WISHES = _words(
    "des desired ref reference setpoint sp set target goal demand dem tar "
    "rc rcin stick joy joystick pilot manual"
)
_ORDERS = _words("cmd command commands commanded con ctrl control request req applied input action")
_OUTPUTS = _words("out output outputs")  # Of the controller, or of the plant.
_ECHOES = _words("meas measured actual act est estimated fb feedback sensor sensed")
_EFFORTS = _words(
    "thrust thruster torque tau effort force throttle steer steering voltage volts volt duty pwm "
    "brake rudder elevator aileron heater nm"
)
_CURRENTS = _words("current currents amps")
_RATES = _words(
    "vel velocity velocities speed omega rate rpm gyro twist linear angular dq qd qvel dot"
)
_POSES = _words(
    "pos position positions angle theta phi psi roll pitch yaw heading height altitude qpos"
)
_ACCELERATIONS = _words("acc accel acceleration accelerometer")
_NEITHER = _words(
    "covariance cov variance error err battery bat batt vbat bus supply wind ambient max min limit "
    "kp kd ki time timestamp stamp dt mag"
)
# As a name's last word. Elsewhere they may name a topic, or a finger.
_BOOKKEEPING = _words(
    "index idx seq id mode status flag flags valid enabled armed landed saturation reward done"
)
_PLAIN_INPUT = re.compile(r"(.*[./])?(u|input|action)s?_?(\d*|\[.*\])")
_PLAIN_STATE = re.compile(r"(.*[./])?(x|obs|observation|(observation_)?state)s?_?(\d+|\[.*\])")
_MOTOR = re.compile(r"(.*_)?(motor|pwm|rotor)_?m?\d+")
_SHORT_RATE = re.compile(r"[vw]b?_?[xyzlr\d]?|d_?(phi|theta|psi)")
_SHORT_POSE = re.compile(r"p?_?[xyz]|q_?\[?\d*\]?")
_SHORT_ACCELERATION = re.compile(r"a_?[xyz](_.*)?")
_UNIT = re.compile(r"_(mm?|cm|mps2?|m_s|rad|radps|rad_s|deg|dps)$")
_MARKS = re.compile(rf"(^|_)({'|'.join(sorted(_ORDERS | _OUTPUTS | _WISHES | _ECHOES))})(_|$)")
_PLACES = _words("left right front rear back l r fl fr rl rr port starboard x y z")
_EPISODE = re.compile(
    r"(.*[/_.])?(episode|trajectory|traj|trial|run|experiment)(_?(id|index|name|number))?(\.data)?"
    r"|.*sys_?id_?(test_?)?state.*"
)
_HELD_BACK = {("val",), ("valid",), ("validation",), ("test",)}
_LONGEST = 200  # Characters that are looked at, from a name's end.


class Kind(Enum):
    COMMAND = auto()
    ECHO = auto()  # A measured effort. It is the input only where no command is logged.
    SET_POINT = auto()  # Likewise, after those.
    MEASUREMENT = auto()
    UNKNOWN = auto()
    OTHER = auto()  # Neither a state nor an input.


@dataclass(frozen=True)
class Robot:
    states: list[str]
    inputs: list[str]
    basis: str = ""
    when: tuple[str, ...] = ()


class Name:
    def __init__(self, signal: str) -> None:
        self.signal, self.plain = signal, without_unit(signal[-_LONGEST:])
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", signal[-_LONGEST:])
        self.parts = tuple(re.findall(r"[^\W\d_]+|\d+", without_unit(spaced)))
        words = set(self.parts)
        short = re.split(r"[./]", _MARKS.sub("", self.plain).removesuffix(".data"))[-1]
        short = _UNIT.sub("", short)
        self.is_order, self.is_output = bool(words & _ORDERS), bool(words & _OUTPUTS)
        self.is_wish, self.is_echo = bool(words & _WISHES), bool(words & _ECHOES)
        self.is_commanded = "cmd" in words or "command" in self.plain
        self.is_rate = bool(words & _RATES or _SHORT_RATE.fullmatch(short))
        self.is_pose = not self.is_rate and bool(words & _POSES or _SHORT_POSE.fullmatch(short))
        if self.is_output and not _describes_motion(re.split(r"[./]", spaced)[-1]):
            self.is_rate = self.is_pose = False  # A rate loop's output is no rate.
        self.is_effort = bool(words & _EFFORTS)
        if words & _CURRENTS and not (self.is_rate or self.is_pose or self.is_effort):
            self.is_effort = True
            self.is_echo |= not (self.is_order or self.is_wish)
        is_acceleration = words & _ACCELERATIONS or _SHORT_ACCELERATION.fullmatch(short)
        self.is_other = bool(words & _NEITHER or (is_acceleration and not self.is_order))
        last = re.findall("[a-z]+", re.sub(r"\[[^\[\]]*\]|\.data$", "", self.plain))[-1:]
        self.is_other |= bool(_EPISODE.fullmatch(self.plain) or _BOOKKEEPING.intersection(last))
        self.is_other |= "dot" in words and bool(_SHORT_RATE.fullmatch(short.partition("_dot")[0]))
        self.has_set_point = False

    @property
    def family(self) -> tuple[str, ...]:
        """The same for signals that differ only in a number, a side or an axis."""
        array = re.fullmatch(r"(.*)\[[^\[\]]*\]", self.plain)
        if array:
            return (array[1],)
        return tuple("#" if part.isdigit() or part in _PLACES else part for part in self.parts)

    @property
    def quantity(self) -> frozenset[str]:
        """The words that say what it is, without those that say whose."""
        return frozenset(self.parts) & (_EFFORTS | _ORDERS | _OUTPUTS | _RATES)

    @property
    def rank(self) -> int | None:
        """Among commands, 0 is likeliest to be the one that the actuator gets."""
        return next((k for k, test in enumerate(_COMMANDS) if test(self)), None)

    @property
    def may_be_speed(self) -> bool:
        """A ship's or an aircraft's is called `u`, as an input is."""
        return self.parts[-1:] == ("u",)

    @property
    def kind(self) -> Kind:
        if self.is_other:
            return Kind.OTHER
        if self.rank is not None:
            return Kind.COMMAND
        if self.is_wish:
            return Kind.SET_POINT
        if self.is_effort:
            return Kind.ECHO
        is_motion = self.is_rate or self.is_pose or self.has_set_point
        return Kind.MEASUREMENT if is_motion or _PLAIN_STATE.fullmatch(self.plain) else Kind.UNKNOWN


def _describes_motion(field: str) -> bool:
    return not (_RATES | _POSES).isdisjoint(re.findall("[a-z]+", field.lower()))


_COMMANDS: tuple[Callable[[Name], object], ...] = (
    lambda n: _PLAIN_INPUT.fullmatch(n.plain),
    lambda n: _MOTOR.fullmatch(n.plain) and not (n.is_echo or n.is_rate or n.is_pose),
    lambda n: n.is_effort and (n.is_order or n.is_output) and not n.is_echo,
    lambda n: n.is_commanded and not n.is_pose,
    lambda n: n.is_effort and n.is_wish,
    lambda n: n.is_effort and not n.is_echo,
    lambda n: n.is_commanded,
    lambda n: n.is_order and not (n.is_wish or n.is_echo or n.is_rate or n.is_pose),
)
# Failing those.
_LAST_RESORTS: tuple[Callable[[Name], object], ...] = (
    lambda n: n.is_output and not (n.is_wish or n.is_rate or n.is_pose),
    lambda n: n.is_effort,
    lambda n: n.is_wish and n.is_rate,
    lambda n: n.is_wish or n.is_order,
)


def read_names(signals: Iterable[str]) -> dict[str, Name]:
    """Some names tell only beside others: `z_r` is the set-point of `z`, and so `z` is measured."""
    names = {signal: Name(signal) for signal in signals}
    by_parts = {name.parts: name for name in names.values()}
    for name in names.values():
        if name.parts[:1] in _HELD_BACK and ("train", *name.parts[1:]) in by_parts:
            name.is_other = True  # Another run of the same robot.
        stem, last = name.parts[:-1], name.parts[-1:]
        if last == ("r",) and stem in by_parts and (*stem, "l") not in by_parts:
            name.is_wish = True
        if name.is_wish and (
            twin := by_parts.get(tuple(p for p in name.parts if p not in _WISHES))
        ):
            twin.has_set_point = twin is not name
    return names


def by_names(signals: Sequence[str]) -> Robot:
    """It prefers measurements to set-points, and commands to their measured echoes. Either list
    may be empty."""
    names = [name for name in read_names(signals).values() if not name.is_other]

    def first_of(*tests: Callable[[Name], object]) -> list[Name]:
        return next(filter(None, ([n for n in names if test(n)] for test in tests)), [])

    inputs = first_of(*_COMMANDS, *_LAST_RESORTS)
    if any("steer" in n.plain or "throttle" in n.plain for n in inputs):  # A car takes both.
        inputs = [n for n in names if n in inputs or (n.is_commanded and not n.is_pose)]
    names = [n for n in names if n not in inputs and n.kind is Kind.MEASUREMENT]
    states = first_of(lambda n: _PLAIN_STATE.fullmatch(n.plain), lambda n: True)
    return Robot([n.signal for n in states], [n.signal for n in inputs])


def episode_signal(signals: Iterable[str]) -> str:
    return next((name for name in signals if _EPISODE.fullmatch(simplified(name[-_LONGEST:]))), "")
