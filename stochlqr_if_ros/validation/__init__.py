"""Whether a controller may be flown: `measure` gives its numbers, `decide` its verdict."""
