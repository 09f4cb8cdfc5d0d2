"""The mathematics: numpy and scipy only, no I/O and no clocks."""
