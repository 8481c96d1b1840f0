"""Consensus on one worker and on two, and the cost of a round: python scaling.py [rows]"""

import sys

import cvxpy as cp
import numpy as np
import psutil
from distributed import Client, LocalCluster

from cvxpy_lagrange.distributed import solve_consensus


def shard(piece):
    rng, w = np.random.default_rng(piece[0]), cp.Variable(40)
    X = rng.normal(size=(piece[1], 40))
    labels = np.sign(X[:, :5].sum(axis=1) + rng.logistic(size=piece[1]))
    loss = cp.sum(cp.logistic(-cp.multiply(labels, X @ w)))
    return cp.Problem(cp.Minimize(loss + cp.sum_squares(w))), w


def loopback_bytes():
    return next(n.bytes_recv for name, n in psutil.net_io_counters(True).items() if "lo" in name)


if __name__ == "__main__":
    heavy = int(sys.argv[1]) if len(sys.argv) > 1 else 8000
    for workers in (1, 2):
        shape = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(**shape) as cluster, Client(cluster) as client:
            for rows in (3, heavy):
                traffic = []
                result = solve_consensus(
                    shard,
                    [(seed, rows) for seed in range(4)],
                    client=client,
                    history=True,
                    callback=lambda _, seen=traffic: seen.append(loopback_bytes()),
                )
                seconds = result.history["seconds"]
                print(
                    f"{workers} worker(s), 4 shards of {rows} rows: {result.status}, "
                    f"{result.iterations} rounds, {seconds[-1]:.2f} s; a round takes "
                    f"{1e3 * np.median(np.diff(seconds)):.1f} ms and "
                    f"{np.median(np.diff(traffic)) / 1e3:.0f} kB"
                )
