"""The checks of the gains, in words."""

import math

from ..errors import rounded_text
from .columns import figure
from .document import Document


def checks_in(document: Document) -> dict[str, Document]:
    """By name. The controller is left out where it is just K."""
    controller, checks = document["controller"], {}
    if controller["tracking"] or controller["Ku"] or controller["Kx"] != [document["K"]]:
        checks["The controller"] = controller["check"]
    checks["K"] = document["check"]
    return checks | ({"Your gain": document["tried"]} if document.get("tried") else {})


def headlines(document: Document) -> list[tuple[str, str, str]]:
    """The name, verdict and reason of each. A reason is not said twice."""
    lines: list[tuple[str, str, str]] = []
    for name, check in checks_in(document).items():
        is_repeat = any(check["reason"] == reason for _, _, reason in lines)
        lines.append((name, check["verdict"], "likewise" if is_repeat else check["reason"]))
    return lines


def check_rows(document: Document) -> list[list[str]]:
    """A header and a row for each gain that was checked."""
    rows = [
        ["", "stable on", "cost", "90% interval", "gain margins", "delay margin", "expected regret"]
    ]
    for name, check in checks_in(document).items():
        share, interval = check["stable_share"], check["cost_interval"]
        if interval:
            cells = [
                figure(check["cost"], ".4g"),
                f"{interval[0]:.4g} to {interval[1]:.4g}",
                f"x{check['lower_gain_margin']:.2g} to x{check['gain_margin']:.3g}",
                f"{1000 * check['delay_margin']:.4g} ms".replace("inf ms", "any"),
                figure(check["expected_regret"], ".2g"),
            ]
            rows.append([name, f"{share:.0%}", *cells])
        elif not math.isnan(share):
            rows.append([name, f"{share:.0%}", "unstable", *["-"] * 4])
    return rows if len(rows) > 1 else []


def set_point_range(document: Document) -> str:
    """The set-points for which the controller's check speaks; empty if it follows none."""
    controller = document["controller"]
    if not (ends := controller["check"]["set_points"]):
        return ""
    ranges = zip(controller["tracking"]["signals"], ends["min"], ends["max"], strict=True)
    listing = ", ".join(f"{name} from {low:.4g} to {high:.4g}" for name, low, high in ranges)
    seconds = document["period"] / controller["tracking"]["rate"]
    return (
        f"The controller's verdict is for set-points of {listing}. It makes up for a load over "
        f"about {rounded_text(seconds, 2)} s (track_time)."
    )


def cost_sentence(document: Document) -> str:
    """The one cost that is worth knowing: the controller's, as the check found it."""
    check = document["controller"]["check"]
    if not check["cost_interval"]:
        return ""
    low, high = check["cost_interval"]
    return (
        f"Holding a set-point against the logged noise should cost {check['cost']:.3g} a step "
        f"({low:.3g} to {high:.3g}), as x'Qx + u'Ru of the scaled signals. Less is better."
    )


def comparison(document: Document) -> str:
    """Of the user's own gain with ours."""
    tried = document.get("tried")
    if not tried or not math.isfinite(tried["cost"]):
        return ""
    ours = {name: c for name, c in checks_in(document).items() if c is not tried}
    ratios = [
        f"{tried['cost'] / check['cost']:.3g} times as much as {name.replace('The', 'the')}"
        for name, check in ours.items()
        if 0 < check["cost"] < math.inf
    ]
    return f"Your gain costs {', and '.join(ratios)}." if ratios else "Only your gain is stable."
