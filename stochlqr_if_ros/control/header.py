"""A controller as a C header: plain C99, with no allocation and no library."""

import math
import re
from collections.abc import Sequence
from string import Template

import numpy as np

from ..core.arrays import Floats
from .controller import Controller

_TEMPLATE = Template("""\
/* An LQR controller with memory, written by stochlqr_if export. Its verdict: $verdict.
 *
 *     ${p}_memory memory;
 *     ${p}_reset(&memory);
 *     ${p}_step(&memory, x, u);    every ${P}_PERIOD seconds; then send u
 */
#ifndef ${P}_EXPORTED_H
#define ${P}_EXPORTED_H

#ifndef ${P}_REAL
#define ${P}_REAL double
#endif
typedef ${P}_REAL ${p}_real;

#define ${P}_NX $nx
#define ${P}_NU $nu
#define ${P}_PERIOD $period
#define ${P}_VERDICT "$verdict"
#define ${P}_REASON $reason
#define ${P}_STATE_SIGNALS { $states }
#define ${P}_INPUT_SIGNALS { $inputs }

/* Departures from the operating point, the newest first. */
typedef struct {
    ${p}_real x[$states_kept][${P}_NX];
    ${p}_real u[$inputs_kept][${P}_NU];
} ${p}_memory;

/* Puts the memory at the operating point. */
static inline void ${p}_reset(${p}_memory *memory)
{
    int k, i;
    for (k = 0; k < $states_kept; k++)
        for (i = 0; i < ${P}_NX; i++) memory->x[k][i] = 0;
    for (k = 0; k < $inputs_kept; k++)
        for (i = 0; i < ${P}_NU; i++) memory->u[k][i] = 0;
}

/* Writes the command for the state x to u, and returns 0. If x is not finite, it returns -1, leaves
 * the memory alone, and writes the command of the operating point. */
static inline int ${p}_step(${p}_memory *memory, const ${p}_real *x, ${p}_real *u)
{
    static const ${p}_real Kx[$states_kept][${P}_NU][${P}_NX] = $Kx;
    static const ${p}_real Ku[$inputs_kept][${P}_NU][${P}_NU] = $Ku;
    static const ${p}_real x0[${P}_NX] = $x0;
    static const ${p}_real u0[${P}_NU] = $u0;
    ${p}_real feedback[${P}_NU] = {0};
    int k, i, j, finite = 1;

    for (j = 0; j < ${P}_NX; j++)
        if (!(x[j] - x[j] < 1)) finite = 0;
    if (finite) {
        for (j = 0; j < ${P}_NX; j++) {
            for (k = $states_kept - 1; k > 0; k--) memory->x[k][j] = memory->x[k - 1][j];
            memory->x[0][j] = x[j] - x0[j];
        }
        for (i = 0; i < ${P}_NU; i++) {
            for (k = 0; k < $states_kept; k++)
                for (j = 0; j < ${P}_NX; j++) feedback[i] += Kx[k][i][j] * memory->x[k][j];
            for (k = 0; k < $inputs_kept; k++)
                for (j = 0; j < ${P}_NU; j++) feedback[i] += Ku[k][i][j] * memory->u[k][j];
        }
    }
    for (i = 0; i < ${P}_NU; i++) u[i] = u0[i] - feedback[i];
$limits    if (!finite) return -1;
    for (i = 0; i < ${P}_NU; i++) {
        for (k = $inputs_kept - 1; k > 0; k--) memory->u[k][i] = memory->u[k - 1][i];
        memory->u[0][i] = u[i] - u0[i];
    }
    return 0;
}

#endif
""")
_LONGEST_TEXT = 1000  # Bytes; C99 promises no more than 4095 in a line.


def c_prefix(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", stem).strip("_")
    return name if name[:1].isalpha() else f"lqr_{name}".rstrip("_")


def _literal(text: str) -> str:
    """Whatever could end the string, start a trigraph or open a comment is written in octal."""
    data = text.encode(errors="replace")[:_LONGEST_TEXT]
    return (
        '"'
        + "".join(chr(b) if 32 <= b < 127 and chr(b) not in '"\\?*' else f"\\{b:03o}" for b in data)
        + '"'
    )


def _numbers(values: Floats, real: str, indent: int = 4) -> str:
    if values.ndim == 1:
        return "{" + ", ".join(f"({real}){value!r}" for value in values.tolist()) + "}"
    rows = (" " * (indent + 4) + _numbers(row, real, indent + 4) for row in values)
    return "{\n" + ",\n".join(rows) + "\n" + " " * indent + "}"


def c_header(
    controller: Controller, stem: str, states: Sequence[str], inputs: Sequence[str]
) -> str:
    prefix = c_prefix(stem)
    real, (_, nu, nx) = f"{prefix}_real", controller.Kx.shape
    Ku = controller.Ku if len(controller.Ku) else np.zeros((1, nu, nu))  # C has no empty array.
    limits = [
        f"    if (u[{i}] {sign} ({real}){limit!r}) u[{i}] = ({real}){limit!r};\n"
        for sign, own in (("<", controller.input_min), (">", controller.input_max))
        for i, limit in enumerate(own.tolist())
        if math.isfinite(limit)
    ]
    arrays = {
        "Kx": controller.Kx,
        "Ku": Ku,
        "x0": controller.state_offset,
        "u0": controller.input_offset,
    }
    return _TEMPLATE.substitute(
        {name: _numbers(values, real) for name, values in arrays.items()},
        p=prefix,
        P=prefix.upper(),
        nx=nx,
        nu=nu,
        period=repr(controller.period),
        verdict=controller.verdict,
        reason=_literal(controller.reason),
        states=", \\\n    ".join(map(_literal, states)),
        inputs=", \\\n    ".join(map(_literal, inputs)),
        states_kept=len(controller.Kx),
        inputs_kept=len(Ku),
        limits="".join(limits),
    )
