"""Plots the table that examples/sweep.c prints. Usage: python3 sweep_plot.py TABLE.csv PICTURE.png"""

import sys

import numpy as np
from matplotlib.figure import Figure

if len(sys.argv) != 3:
    sys.exit(__doc__)
table = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
figure = Figure(figsize=(6.4, 4), layout="constrained")
response, iterations = figure.subplots(2, sharex=True, height_ratios=[2, 1])
response.semilogy(table["frequency"], table["response"], ".-")
response.set(ylabel="response ‖x‖")
iterations.plot(table["frequency"], table["iterations"], ".-")
iterations.set(xlabel="frequency ω", ylabel="iterations", ylim=(0, None))
figure.savefig(sys.argv[2], dpi=90)
