"""Write a tiny result folder with every table, a sweep and a copied drop: python make_example.py DIR"""

import sys

import netsim


class WithMetric:
    uses_streams = True

    def allocate(self, problem):
        made = netsim.get_allocator("fp-joint", iterations=2).allocate(problem)
        return netsim.Allocation(streams=made.streams, objective_history=made.objective_history, metrics={"answer": 42})


if __name__ == "__main__":
    tables = ["user_slots", "bs_slots", "allocator_metrics", "convergence", "streams", "messages", "samples"]
    scenario = netsim.Scenario(
        drops=1,
        slots=12,
        allocators=[{"name": WithMetric, "label": 'fp/"é"'}, {"name": "greedy-rzf", "runs_at": "bs"}],
        network={"sites": 1, "sectors": 3, "users_per_cell": 1, "antennas": 2, "user_antennas": 2},
        link={"adaptation": "nr", "max_layers": 2, "harq_delay_slots": 2, "target_bler": 0.3},
        cooperation={"cluster_size": 2},
        cloud={"objective": {"name": "alpha-fair", "alpha": 2}},
        traffic={"model": "ftp3", "file_kb": 3, "arrivals_per_s": 1500},
        log={"tables": tables},
        sweep={"backhaul.latency_ms": [0, 1]},
    )
    netsim.run(scenario, sys.argv[1], jobs=1)
