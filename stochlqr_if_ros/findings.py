"""Every warning once: a stable code, a sentence and a remedy.

Scripts tell warnings apart by code, so a code never changes its meaning. The table in
docs/troubleshooting.md is made from this list.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from string import Formatter


@dataclass(frozen=True)
class Finding:
    code: str
    text: str
    rules_out_gain: bool = False

    def about(self, subject: str) -> "Finding":
        return replace(self, text=f"{subject}: {self.text}")

    def decisive(self, rules_out_gain: bool = True) -> "Finding":
        return replace(self, rules_out_gain=rules_out_gain)


@dataclass(frozen=True)
class Fault:
    """A kind of finding. Call it with the values of its blanks."""

    code: str
    sentence: str
    remedy: str
    says_remedy: bool  # If not, only the manual gives it.

    @property
    def wording(self) -> str:
        return f"{self.sentence}; {self.remedy}" if self.says_remedy else self.sentence

    def __call__(self, **values: object) -> Finding:
        return Finding(self.code, self.wording.format(**values))


FAULTS: dict[str, Fault] = {}


def _fault(code: str, sentence: str, remedy: str, says_remedy: bool = True) -> Fault:
    assert code not in FAULTS
    FAULTS[code] = Fault(code, sentence, remedy, says_remedy)
    return FAULTS[code]


def as_data(found: Iterable[Finding]) -> dict[str, list[object]]:
    """The two keys under which every JSON output gives them."""
    listed = list(found)
    return {
        "warnings": [finding.text for finding in listed],
        "findings": [{"code": finding.code, "text": finding.text} for finding in listed],
    }


def ruled_out_by(found: Iterable[Finding]) -> str:
    return "; also ".join(finding.text for finding in found if finding.rules_out_gain)


def recognised(text: str) -> Finding:
    """The finding behind a bare sentence, as format 1 of the store keeps them."""
    best, most = STORED_NOTE, 0
    for fault in FAULTS.values():
        fixed = [words for words, *_ in Formatter().parse(fault.wording)]
        if (size := sum(map(len, fixed))) > most and re.search(
            ".*".join(map(re.escape, fixed)), text[:1000]
        ):
            best, most = fault, size
    return Finding(best.code, text)


# fmt: off
# Logs.
UNREAD_LOG = _fault(
    "unread-log", "{log} was not read: {cause}",
    "do as the cause says; the other logs are still scored", False)
UNREAD_FILE = _fault(
    "unread-file", "{cause}", "one file of a split bag cannot be opened: copy it again", False)
MISSING_FILE = _fault(
    "missing-file", "{files}: listed in metadata.yaml, but missing", "copy the whole bag", False)
_SALVAGED = "what is intact is used; copy the log again if a whole one exists"
DAMAGED_COMPRESSION = _fault(
    "damaged-compression", "its compression is cut short or damaged", _SALVAGED, False)
CUT_SHORT = _fault(
    "cut-short", "it is cut short; {count} messages are intact, and {rest} are lost",
    _SALVAGED, False)
DAMAGED_LOG = _fault(
    "damaged-log", "it is {state}; {messages} after {time:.3f} s are lost", _SALVAGED, False)
DAMAGED_CHUNK = _fault(
    "damaged-chunk", "the chunk at {time:.3f} s is damaged, and is left out", _SALVAGED, False)
DAMAGED_RECORD = _fault(
    "damaged-record", "part of the chunk at {time:.3f} s is damaged", _SALVAGED, False)
CUT_SHORT_TABLE = _fault(
    "cut-short-table", "it is cut short or damaged, and only what comes before that is read",
    _SALVAGED, False)
DAMAGED_ULOG = _fault(
    "damaged-ulog", "parts of the ULog are damaged, and are left out", _SALVAGED, False)
LOGGED_DROPOUTS = _fault(
    "logged-dropouts",
    "the logger dropped {time:.3g} s of data (dropouts: {count}); no step spans a hole that "
    "this left", "use a faster card, or log fewer topics", False)
UNREAD_VARIABLES = _fault(
    "unread-variables", "these are damaged, or no series of numbers, and are not read: {names}",
    "save each signal as a vector or a matrix with a row per sample", False)
PICKLED = _fault(
    "pickled", "{names}: pickled objects are not loaded, since that would run their code",
    "save plain arrays")
MATLAB_OBJECT = _fault(
    "matlab-object", "it holds a table, timeseries or other object that only MATLAB can open",
    "save that with writetable or parquetwrite")
PASSED_OVER = _fault(
    "passed-over", "{files}: passed over, since {cause}",
    "a file in a folder could be a log: do as the cause says", False)
SPARSE_COLUMN = _fault(
    "sparse-column", "{columns}: often empty, so an empty cell is taken as no new sample",
    "write nan where a value is invalid")
UNREAD_TOPIC = _fault(
    "unread-topic", "{cause}",
    "a topic's definition is missing or does not fit its bytes: set msg_paths", False)
SEVERAL_DEFINITIONS = _fault(
    "several-definitions",
    "{topic} has several definitions; the first is shown, and replay reads each message by "
    "its own", "harmless; the bag was merged, or the type changed", False)
GUESSED_SIGNALS = _fault(
    "guessed-signals", "the signals are guessed from the columns' names", "check them")
CONFIG_OF_OTHER_NODE = _fault(
    "config-of-other-node", "{file} lists no signals for {node}, so its block {block} is used",
    "name the block after this node, or /**")
UNUSED_BLOCKS = _fault(
    "unused-blocks", "{file}: the blocks {blocks} are for other nodes, and are not applied",
    "give their settings with --set if you want them")
FOREIGN_PARAMETERS = _fault(
    "foreign-parameters", "{file}: {names} are no settings of ours, and are left to other nodes",
    "harmless, unless one is misspelt", False)

# Time.
NO_TIME_COLUMN = _fault(
    "no-time-column", "no time column was found, so rows are taken as {period:g} s apart",
    "set time.field if there is one", False)
GUESSED_TIME_COLUMN = _fault(
    "guessed-time-column", "{column} is taken for the time{others}",
    "set time.field if that is wrong")
GUESSED_TIME_UNIT = _fault(
    "guessed-time-unit", "{column} advances by {step:g} a row, so it is taken to be in {unit}",
    "set time.unit")
ASSUMED_MICROSECONDS = _fault(
    "assumed-microseconds", "time.field is taken as microseconds", "set time.unit")
STUCK_STAMPS = _fault(
    "stuck-stamps", "the stamps of {topic} stand still at {time:g} s, so times of arrival are used",
    "stamp the messages, or set clock: receive")
OTHER_CLOCK = _fault(
    "other-clock", "{count} of {total} stamps of {topic} are zero, wild or on another clock than "
    "{reference}, so their times of arrival are used",
    "synchronise the clocks, or raise time.lateness if the messages are merely late")
CLOCK_SKEW = _fault(
    "clock-skew", "the stamps of {topic} are steadily {skew:+.2g} s from those of {reference} that "
    "arrive with them", "if that is clock skew and not latency, lower time.lateness below it")
INVENTED_STEPS = _fault(
    "invented-steps", "period is {period:g} s but {topic} comes every {interval:.2g} s, so "
    "interpolation invents steps", "raise period")
BRIDGED_DROPOUT = _fault(
    "bridged-dropout", "{topic} is interpolated across a dropout or a clock step of {gap:.2g} s",
    "lower split.gap to cut there instead")
UNEVEN_SAMPLING = _fault(
    "uneven-sampling", "uneven sampling: the steps of {signal} vary by {share:.0%} around "
    "{period:.3g} s, but the model has one step length", "set period")

# Sets of logs, and stores.
NO_TRAJECTORY = _fault(
    "no-trajectory", "it gives no trajectory; {cause}", "see what was dropped, and why", False)
MUCH_DROPPED = _fault(
    "much-dropped", "much of it is {cause}", "see what was dropped, and why", False)
DUPLICATE_TRAJECTORIES = _fault(
    "duplicate-trajectories",
    "some of its trajectories are duplicates of others, and are counted once",
    "harmless; the logs overlap", False)
DUPLICATE_LOGS = _fault(
    "duplicate-logs", "the same log is given twice, and each duplicate is counted once: {count} "
    "copies, {logs}", "harmless; leave the copies out", False)
ALREADY_STORED = _fault(
    "already-stored", "{count} logs were in the store already, and are skipped",
    "harmless; use a new store to read them again with other settings", False)
LOG_GREW = _fault(
    "log-grew", "{log} has grown, so its trajectory {id} is set aside as removed",
    "harmless; a longer version takes its place", False)
REMOVED_LEFT_OUT = _fault(
    "removed-left-out", "{count} removed trajectories are left out",
    "the node's ~/restore puts them back", False)
STORED_NOTE = _fault(
    "stored-note", "{note}", "a store kept this from another release: replay the log anew", False)
SAMPLES_LOST = _fault(
    "samples-lost", "samples could not be kept, since the temporary folder has no room, so some "
    "trajectories serve neither a history nor the check", "free some space, or set TMPDIR")
CUT_MOVES_STEPS = _fault(
    "cut-moves-steps", "the new bag does not replay to exactly the kept trajectories, as a cut "
    "moves the steps beside it", "a split by gap or episode avoids that")

# What the data can tell.
TOO_FEW_STEPS = _fault(
    "too-few-steps", "too few steps: {steps:.0f} for {count} parameters per state",
    "record at least {enough}")
CONSTANT_INPUT = _fault(
    "constant-input", "the input {signals} never varies, so its effect is unknown",
    "excite it, or take it out of input.signals")
CONSTANT_STATE = _fault(
    "constant-state", "the state {signals} never varies",
    "check its sensor, or take it out of state.signals")
NO_EXCITATION = _fault(
    "no-excitation", "the input {signals} is a fixed function of {others} (closed-loop data with "
    "no excitation), so their effects cannot be told apart", "add dither to it")
TIED_INPUTS = _fault(
    "tied-inputs", "the input {follower} always moves {ratio:.4g} times as far as {leader}, so "
    "the logs show only what they do together, and the controller commands them in that ratio",
    "harmless for motors on one command, if their limits and any dither keep that ratio too; "
    "else excite each on its own")
TIED_OFFSETS = _fault(
    "tied-offsets", "the input {follower} follows {leader}, but their offsets are a pair of "
    "commands that the logs never show", "set its input.offset to {offset:.6g}")
LARGE_RIDGE = _fault(
    "large-ridge", "the ridge ({ridge:g}) {rivals} the data in the direction of {signals}, and "
    "shrinks the model there by {share:.0%}",
    "lower the ridge, set scales, or excite those signals")
FAR_FROM_OFFSETS = _fault(
    "far-from-offsets", "the operating point is far from the offsets in {signals}",
    "set state.offset and input.offset to {it}")
DEAD_SENSOR = _fault(
    "dead-sensor", "{signal} never changes in {logs}, although the robot is driven there",
    "leave those logs out, or set quarantine: true")
MOSTLY_IDLE = _fault(
    "mostly-idle", "the robot stands idle for much of the time, which bends the model",
    "set split.idle: true")
COMMANDS_TIME_OUT = _fault(
    "commands-time-out",
    "the robot stops by itself about {time:g} s after the last command, which is taken to "
    "hold on", "set input.max_age: {time:g}")
OUTPUT_OFF = _fault(
    "output-off", "the commands have no effect in about {share:.0%} of the steps, as if the "
    "output were off, which bends the model: {places}",
    "set split.gate or split.when to a signal that says when the robot is enabled, or cut those "
    "stretches out")
THINNED_COMMANDS = _fault(
    "thinned-commands", "{signals} is logged every {interval:.2g} s, but the robot acts as if it "
    "changed in between, so the model has its effect wrong",
    "log every command, at the rate of the states")
SATURATION = _fault(
    "saturation", "commands have no further effect past a limit: {places}",
    "set input.min and input.max")
WRAPPING_ANGLE = _fault(
    "wrapping-angle", "{signal} leaps by a whole turn, so it wraps", "list it in unwrap.{unit}")
SPLIT_COORDINATES = _fault(
    "split-coordinates", "the trajectories hold the same poses of {signals} {how}, which the "
    "model takes for different ones",
    "set the offset there to {centre}, and read the logs anew")
LEAPS = _fault(
    "leaps", "single steps leap over {factor:g} times the usual change: {places}",
    "if those are wild samples or resets, set quarantine or split.episode")
POOR_PREDICTION = _fault(
    "poor-prediction",
    'on held-out trajectories the model predicts {signals} no better than "nothing changes"',
    "quarantine any flagged trajectories, check the signals, input.delay and the ridge, or raise "
    "period")
NO_SAMPLES = _fault(
    "no-samples",
    "{count} trajectories have no samples, as in a store of format 1, so a history of "
    "{history} cannot use them and they have no scores",
    "replay their logs into a new store, or set history: 0")
SHORTER_THAN_HISTORY = _fault(
    "shorter-than-history",
    "{count} trajectories are no longer than the history of {history} steps, so they are not "
    "in the model and have no scores", "record longer ones, or lower history")
OVER_MEMORY_BUDGET = _fault(
    "over-memory-budget",
    "with a history of {history}, only the newest {room} trajectories fit in {size} MB, so "
    "the rest are not in the model and have no scores", "raise split.duration, or set window")
HISTORY_UNUSED = _fault(
    "history-unused", "no trajectory serves a history of {history}, so the model has none",
    "record new ones, or set history: 0")
TERMS_UNUSED = _fault(
    "terms-unused", "no trajectory serves the terms, so the model has neither them nor a history",
    "record new ones, or clear terms")
HELD_BY_FRICTION = _fault(
    "held-by-friction",
    "friction holds a joint throughout {count} trajectories, so they are not in the model and "
    "have no scores", "harmless; only a robot that moves shows its dynamics", False)
TIED_TERM = _fault(
    "tied-term", "in these logs the term {terms} cannot be told from the states and the other "
    "terms, so its coefficient is guesswork", "take it out of terms, or record over a wider range")

# Flags.
PLANT_CHANGED = _fault(
    "plant-changed", "the plant has changed at trajectory {id}, or it is driven very differently: "
    "those from there on agree with each other but not with those before, so each side is judged "
    "alone and the gain is a blend", "to follow the new plant, set window to {count} or reset")
NEWEST_FLAGGED = _fault(
    "newest-flagged",
    "the newest {count} trajectories are all flagged, so the plant may have changed",
    "check the robot. They will be accepted if more like them follow")
MANY_FLAGGED = _fault(
    "many-flagged", "{share:.0%} of the trajectories are flagged, which may be a second way of "
    "moving, such as turning, and no fault", "look at them, or raise split.duration")
RARE_TRAJECTORIES = _fault(
    "rare-trajectories",
    "trajectories {ids} go where the others carry no information, so they are kept, and are "
    "among the most valuable", "record more like them")
QUARANTINE_FULL = _fault(
    "quarantine-full", "{count} trajectories are flagged but quarantine_share lets only the worst "
    "{room} be left out", "look for a common cause, or raise it")
QUARANTINE_SPARED = _fault(
    "quarantine-spared",
    "nothing is quarantined, since the flagged trajectories hold the only excitation",
    "record more data in which the inputs vary")

# The model, its scores and its gain.
SINGULAR_FIT = _fault(
    "singular-fit", "the fit is numerically singular: some signals are so large that rounding "
    "hides how they differ", "set offsets and scales, raise the ridge, or remove wild trajectories")
NO_CONVERGENCE = _fault(
    "no-convergence", "conjugate gradients did not converge", "use the cholesky solver")
NOT_STABILIZABLE = _fault(
    "not-stabilizable", "the fitted model (spectral radius {radius:.6g}) cannot be stabilised: the "
    "inputs do not reach an unstable mode, or Q ignores one on the unit circle",
    "record data in which every input varies, and give every state some weight")
BARELY_STABLE = _fault(
    "barely-stable", "the closed loop is barely stable (spectral radius {radius:.9f})",
    "the inputs hardly reach one mode, so excite it, or take its signal out of the state")
NO_STATIC_GAIN = _fault(
    "no-static-gain", "no static gain K was found that holds the model with history",
    "use the controller, which has memory")
UNREACHED_MODE = _fault(
    "unreached-mode",
    "the model has a mode on the unit circle that no input reaches, such as a steady wind, so "
    "costs are discounted by {discount:g} a step",
    "if a state drifts freely, take it out of state.signals")
DELAY_IGNORED = _fault(
    "delay-ignored",
    "K is the paper's gain, which ignores input.delay and costs {excess:.0%} more than the "
    "controller", "use the controller, or set history: auto")
GAIN_REDESIGNED = _fault(
    "gain-redesigned",
    "the paper's gain is unstable with input.delay, so K is the best static gain for that "
    "delay", "set history: auto for scores that allow for it too")
DELAY_TOO_LONG = _fault(
    "delay-too-long", "{cause}", "no gain allows for the delay: do as the cause says", False)
UNSTEERABLE_TRACK = _fault(
    "unsteerable-track",
    "the inputs cannot steer {signals} to a set-point while the other states stay put, so the "
    "controller follows no reference",
    "track other states, or take a position that would grow for ever out of state.signals")
UNREACHABLE_SET_POINT = _fault(
    "unreachable-set-point", "the inputs cannot hold state.offset: it takes {commands}",
    "move state.offset, or correct input.min and input.max")
UNSAFE_GAIN = _fault(
    "unsafe-gain", "{gain} is unsafe: {reason}", "do not use it; do as the reason says", False)
DOUBTFUL_GAIN = _fault(
    "doubtful-gain", "{gain} is doubtful: {reason}",
    "try it only where a failure does no harm; do as the reason says", False)
ONE_TRAJECTORY = _fault(
    "one-trajectory",
    "scores are undefined with one trajectory: without it there is no model to compare",
    "add another, or lower split.duration", False)
_ALONE = "record more like them"
INDISPENSABLE = _fault(
    "indispensable", "without trajectory {id} no stabilisable model is left, so it has no exact "
    "score: the controller depends on it", _ALONE, False)
MANY_INDISPENSABLE = _fault(
    "many-indispensable", "no stabilisable model is left without any one of {ids}", _ALONE, False)

# The node.
OVER_EXACT_BUDGET = _fault(
    "over-exact-budget", "exact scores no longer fit exact_budget, so IF^stoch stands in",
    "raise the budget or set a window")
OVER_CHECK_BUDGET = _fault(
    "over-check-budget",
    "the check did not finish within check_budget, so the new gain is held back",
    "raise the budget, or lower history")
MISSING_CLOCK = _fault(
    "missing-clock", "use_sim_time is set but /clock is missing", "publish it, or unset that")
IGNORED_CLOCK = _fault(
    "ignored-clock",
    "/clock is published, but use_sim_time is off and the states have no stamps, so steps are "
    "timed by the wall clock", "set use_sim_time")
SEVERAL_PUBLISHERS = _fault(
    "several-publishers", "several publishers send the same states, so their samples are mixed",
    "stop or remap all but one")
KEPT_LIVE_CHANGES = _fault(
    "kept-live-changes",
    "these were set while the node last ran, and stand in place of the config: {settings}",
    "put them in the config, or set them back")
TYPE_MISMATCH = _fault(
    "type-mismatch", "type mismatch: it is published as {types}, and only one can be heard",
    "give all its publishers one type")
QOS_MISMATCH = _fault(
    "qos-mismatch", "QoS mismatch: {setting} is {value}, which a publisher does not offer",
    "set it to auto")
UNUSABLE_TOPIC = _fault(
    "unusable-topic", "{cause}", "a topic does not give its signals: do as the cause says", False)
NO_PUBLISHER = _fault(
    "no-publisher", "silent, with no publisher; {hint}",
    "start the publisher, or correct the topic's name", False)
SILENT_TOPIC = _fault("silent-topic", "silent for {time:.0f} s", "check its publisher")
STORE_FAILED = _fault(
    "store-failed", "{cause}", "the store cannot be written: do as the cause says", False)
SCORING_FAILED = _fault("scoring-failed", "scoring failed ({error!r})", "please report it")
CHECK_FAILED = _fault(
    "check-failed", "the check failed ({error!r})",
    "it is tried again; do as the error says, or report it with the traceback in the log", False)
UNSAVED_DATA = _fault(
    "unsaved-data", "new trajectories wait unused, since they cannot be saved",
    "mend the store, and they are taken in")
UPDATE_OVERDUE = _fault(
    "update-overdue", "new trajectories or settings have waited over {time:.0f} s for an update",
    "set a window, or lower history")
WAS_RESET = _fault(
    "was-reset", "the trajectories behind the gain were put away by a reset",
    "record new ones", False)
# fmt: on
